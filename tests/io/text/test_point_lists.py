"""Point lists as surveyors write them: each is read as it is meant, or refused with the cause."""

import json
import re

import numpy as np
import pytest
from support import call_sdrsac

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.clouds import read_cloud, read_points
from sdrsac_cli.io.sidecars.paired_points import read_labels

POINTS = (np.random.default_rng(0).uniform(0, [60, 40, 5], (14, 3)) + [1000, 5000, 100]).round(3)

AXES = [
    ("x", "y", "z"),
    ("E", "N", "H"),
    ("E", "N", "Z"),
    ("East", "North", "Height"),
    ("Easting", "Northing", "Ortho Ht"),
    ("EASTING (m)", "NORTHING (m)", "ELEVATION (m)"),
    ("Easting_m", "Northing_m", "Elev_m"),
    ("Grid E", "Grid N", "Elevation"),
    ("GridEasting", "GridNorthing", "OrthometricHeight"),
    ("Rechts", "Hoch", "Höhe"),
    ("Rechtswert (Y)", "Hochwert (X)", "Höhe"),
    ("Y (East)", "X (North)", "Z"),
    ("Y/E", "X/N", "Z"),
    ("X_est", "Y_est", "Z_est"),
    ("Y_east", "X_north", "H"),
    ("Este", "Norte", "Cota"),
    ("Øst", "Nord", "Høyde"),
    ("POINT_X", "POINT_Y", "POINT_Z"),
    ("XCOORD", "YCOORD", "ZCOORD"),
]
LABEL_NAMES = ["P", "Point", "Point ID", "Point #", "Pt", "Name", "ID", "Pktnr.", "Punktnummer", "N°"]
LABELS = {
    "counted": lambda row: f"{row + 1}",
    "numbered": lambda row: f"{101 + row}",
    "unsorted": lambda row: f"{1000 + row * 37 % 100}",
    "padded": lambda row: f"{row + 1:03}",
    "lettered": lambda row: f"T{row}",
    "some lettered": lambda row: f"CP{row}" if row < 2 else f"{100 + row}",
    "one lettered": lambda row: f"{100 + row}A" if row == 9 else f"{100 + row}",
    "dotted": lambda row: f"1.{row + 1}",
    "hashed": lambda row: f"BM #{row + 1}" if row < 2 else f"T{row}",
    "picked": lambda row: f"Point #{1000 + 37 * row}",
    "marked": lambda row: f"#{row + 1}",
    "spaced": lambda row: f"BM {row}" if row in (3, 4) else f"T{row}",
}
EXTRAS = {
    "Code": lambda row: "IP",
    "Description": lambda row: "iron pin" if row % 3 else "nail",
    "Antenna Height": lambda row: "1.800",
    "Geoid Height": lambda row: f"{47.1 + row / 100:.3f}",
    "Sigma N": lambda row: f"0.0{row + 10}",
    "Satellites": lambda row: f"{12 + row % 4}",
}


def made_up_list(seed):
    """Its text, its labels, its dimensions, and whether nothing about it is open to doubt."""
    rng = np.random.default_rng(seed)

    def pick(choices):
        return list(choices)[rng.integers(len(choices))]

    has_header, delimiter, style = rng.random() < 0.7, pick([",", ";", "\t", " ", ", "]), pick(LABELS)
    size, labels = pick([2, 3, 3, 3]), [LABELS[style](row) for row in range(len(POINTS))]
    axes = [(name, [f"{v:.3f}" for v in POINTS[:, axis]]) for axis, name in enumerate(pick(AXES)[:size])]
    # Without a header, nothing shows that north comes first, or that a third number is no z.
    extras = [
        name for name in EXTRAS if rng.random() < 0.2 and (has_header or name in ("Code", "Description"))
    ]
    others = [(name, [EXTRAS[name](row) for row in range(len(POINTS))]) for name in extras]
    if has_header and rng.random() < 0.5:
        axes[:2] = axes[1::-1]
    columns = [(pick(LABEL_NAMES), labels), *axes, *others]
    if has_header and style != "marked" and rng.random() < 0.3:
        columns = [columns[place] for place in rng.permutation(len(columns))]
    rows = list(zip(*([name] * has_header + cells for name, cells in columns), strict=True))
    text = "".join(delimiter.join(row) + "\n" for row in rows)
    if delimiter == ";" and style != "dotted":
        text = re.sub(r"(?<=\d)\.(?=\d)", ",", text)
    is_clear = has_header and delimiter != " " and (size == 3 or set(extras) <= {"Code", "Description"})
    return text, labels, size, is_clear


@pytest.mark.parametrize("first", range(0, 600, 100))
def test_any_list_reads_the_same_or_is_refused_with_the_cause(first, save):
    read = 0
    for seed in range(first, first + 100):
        text, labels, size, is_clear = made_up_list(seed)
        path = save("list.txt", text)
        try:
            points = read_points(path)
        except InputError as error:
            assert not is_clear and re.search(r"--columns|line \d+: ", str(error)), f"{error}\n{text}"
            continue
        assert np.array_equal(points, POINTS * (np.arange(3) < size)), text
        assert list(map(str, read_labels(path, None))) == labels, text
        read += 1
    assert read > 60


def listed(form, header=""):
    cells = ({"i": 101 + row, "e": e, "n": n, "h": h} for row, (e, n, h) in enumerate(POINTS))
    return header + "".join(re.sub(r"\{([enh])\}", r"{\1:.3f}", form).format(**row) + "\n" for row in cells)


@pytest.mark.parametrize(
    ("text", "cause", "columns"),
    [
        (listed("{i},{e},{n}"), "column 1 holds whole numbers that never repeat", "2,3"),
        (listed("{e},{n},{i}"), "column 3 holds whole numbers that never repeat", "1,2"),
        (listed("{i},{e},{n},0.000,IP").replace("103,", "901,"), "like ids", "2,3,4"),
        (listed("1.{i},{e}0,{n}0,{h}0").replace("1.103,", "2.1,"), "column 1 has fewer decimals", "2,3,4"),
        (listed("{e},{n},1.8", "E,N,Antenna Height\n"), "has no z column", "1,2"),
        (listed("{e},{n},{h},147.5", "E,N,H,h\n"), r"z may be H \(column 3\) or h \(column 4\)", "1,2,3"),
        (listed("{e},{n},{h},147.5", "E,N,Ortho Ht,Ellipsoid Ht\n"), "z may be Ortho Ht", "1,2,3"),
        (listed("{e},{n},{h},1.8", "E,N,Niveau,HT\n"), "z may be Niveau", "1,2,3"),
        (listed("1.5,2.5,{e},{n},{h}", "x,y,E,N,H\n"), "more than one set", "3,4,5"),
    ],
)
def test_two_readings_are_refused_with_the_flag_that_settles_them(text, cause, columns, save):
    path = save("a.csv", text)
    with pytest.raises(InputError, match=f"{cause}.*--columns.*{columns}"):
        read_points(path)
    assert np.array_equal(read_points(path, columns)[:, :2], POINTS[:, :2])


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (listed("{i},{n},{e},{h},IP"), "PNEZD"),
        (listed("{i},{e},{n},{h},IP"), "penzd"),
        (listed("{i},{n},{e},{h},IP", "Format: PNEZD (comma delimited)\n"), None),
        (listed("{i} {n} {e} {h} 1.8", "Point  Northing  Easting  Ortho Ht  Antenna Height\n"), None),
        (listed("{i},{n},{e},{h},IP", "Control points (Name,N,E,Z,Code)\n"), None),
        (listed("{i},{n},{e},{h},IP", "Job 12 [PNEZD]\n"), None),
        (listed("{i},{n},{e},{h},IP", "Job 12, exported as PNEZD\n"), None),
        (listed("{i},{n},{e},{h}", 'Point,"X (North, m)","Y (m, East)",Z (m)\n'), None),
        (listed("{i}.0,{e},{n},{h}", "Point,E,N,H\n"), None),
        (listed("{i},{e},{n},{h},9.5", "Point,E,N,H,h\n"), "E,N,H"),
        (listed("{i},{e},{n},{h} # checked, twice", "Point,E,N,H # in metres\n"), None),
    ],
)
def test_orders_and_headers(text, columns, save, warned):
    path = save("a.txt", text)
    assert np.array_equal(read_points(path, columns), POINTS)
    assert read_labels(path, columns).tolist() == list(range(101, 115)) and not warned()


@pytest.mark.parametrize(
    "text",
    [
        listed("T{i},{n},{e},{h}", "Control of the second bridge (all N/E in metres)\n"),
        listed("T{i},540{n},50{e},{h}"),
    ],
)
def test_north_is_not_taken_for_x_where_there_is_a_sign_of_it(text, save):
    with pytest.raises(InputError, match="ambiguous.*--columns"):
        read_points(save("a.csv", text))


def test_whole_coordinates_that_repeat_are_no_ids(save):
    grid = [[x, y, 0.5 + x * y / 8] for x in range(4) for y in range(5)]
    assert read_points(save("a.xyz", "".join("{} {} {}\n".format(*row) for row in grid))).tolist() == grid


@pytest.mark.parametrize("row", [0, 5])
@pytest.mark.parametrize("mark", ["#", "# ", "//", "%"])
def test_a_row_that_starts_like_a_comment_is_not_lost_in_silence(mark, row, save, warned):
    text = listed("T{i},{e},{n},{h}", "name,x,y,z\n").replace(f"T{101 + row}", f"{mark}T")
    assert len(read_points(save("a.csv", text))) == 13
    assert f"line {row + 2}: skipped as a comment" in warned()
    if mark == "#":  # which may be part of a label
        with pytest.raises(InputError, match=f"line {row + 2} may be a point"):
            read_cloud(save("a.csv", text)).moved(np.eye(4))
    else:
        assert len(read_cloud(save("a.csv", text)).moved(np.eye(4)).points) == 13


def test_a_description_keeps_all_its_words(save):
    text = listed("T{i} {e} {n} {h} nail").replace("nail", "iron pin #2", 1)
    assert read_cloud(save("a.txt", text)).fields["column_5"][:2].tolist() == ["iron pin #2", "nail"]


def test_info_says_which_columns_it_took(save):
    path = save("a.csv", listed("{i},{n},{e},{h}", "P,N,E,Z\n"))
    told = "columns   x = E (column 3), y = N (column 2), z = Z (column 4)"
    assert told in call_sdrsac("info", path).stdout.splitlines()
    assert json.loads(call_sdrsac("info", path, "--json").stdout)["columns"] == [3, 2, 4]
    assert "\ncolumns" not in call_sdrsac("info", save("b.csv", listed("{e},{n},{h}", "x,y,z\n"))).stdout


def test_columns_that_swap_a_headers_axes_are_warned_of(save, warned):
    read_points(save("a.csv", listed("T{i},{e},{n},{h}", "name,x,y,z\n")), "3,2,4")
    assert "--source-columns" in warned()
