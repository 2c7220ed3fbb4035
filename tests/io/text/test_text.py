"""Text clouds as instruments, spreadsheets and editors save them."""

import numpy as np
import pytest

from sdrsac_cli.errors import ConfigError, InputError
from sdrsac_cli.io.clouds import read_cloud, read_points


@pytest.fixture
def rows(points):
    def lines(form="{x} {y} {z}"):
        cells = [
            dict(zip("itxyz", [i, i / 10 + 0.05, *point], strict=True))
            for i, point in enumerate(points.tolist())
        ]
        return "".join(form.format(**each) + "\n" for each in cells)

    return lines


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("", "{x} {y} {z}"),
        ("", "  {x:12.4f} \t {y:e}\t{z:+} "),
        ("", "{x}\t{y}\t{z}\t"),
        ("", "{x}, {y}, {z},"),
        ("", '"{x}";"{y}";"{z}"'),
        ("", "{x} {y} {z} 0.5 10 20 30 # checked"),
        ("", "P{i},{x},{y},{z},top of wall"),
        ("", "2024-03-01 10:00:{i:02} {x} {y} {z}"),
        ("12\n", "{x} {y} {z}"),
        ("Scan 3 of 2024\n\n# comment\nStation 1 100.0 200.0 30.0\n", "{x} {y} {z}\n"),
        ("# coordinates: x y z\n", "{x} {y} {z} {t}"),
        ("Exported x y z\n", "{x} {y} {z} 10 20 30"),
        ("```\n", "{x} {y} {z}"),
        ("//X Y Z Intensity\n12\n", "{x} {y} {z} {i}"),
        ("sep=;\nz;X;y\n", "{z};{x};{y}"),
        ("Title,,,\n,,,\nID,Northing (m),Easting (m),Elevation (m)\n", "{i},{y},{x},{z}\n,,,"),
        ("x,y,z\nm,m,m\n", "{x},{y},{z}"),
        ("P N E H\n", "{i} {y} {x} {z}"),
        ("Point Northing Easting Elevation Description\n", "{i} {y} {x} {z} iron pin"),
        ("Point ID Northing Easting Elevation Code\n", "{i} {y} {x} {z} 7"),
        ("Point No. X Y Z Feature Code\n", "10{i} {x} {y} {z} 7"),
        ("Y coordinate  X coordinate  Z coordinate\n", "{y} {x} {z}"),
        ("id x y z\n", "{i} {x} {y} {z} 7"),
        ("nx,ny,nz,pos_x,pos_y,pos_z\n", "0,0,1,{x},{y},{z}"),
        ("%time,field.x,field.y,field.z\n", "17000000000{i:02},{x},{y},{z}"),
        ('range,"Points_m_XYZ:0","Points_m_XYZ:1","Points_m_XYZ:2"\n', "{z},{x},{y},{z}"),
        ("# x y z\n", "{x},{y},{z}"),
        (",x,y,z\n", "{i},{x},{y},{z}"),
        ('"x" "y" "z"\n', '"{i}" {x} {y} {z}'),
        ('"id" "x" "y" "z"\n', '"{i}" 10{i} {x} {y} {z}'),
    ],
)
def test_layouts(head, form, rows, points, save, warned):
    path = save("a.txt", head + rows(form))
    np.testing.assert_array_equal(read_points(path), points)
    np.testing.assert_array_equal(read_cloud(path).points, points)
    assert not warned()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end, rows, points, save):
    text = "Vermessung Süd\nY;X;Z;Maß\n" + rows("{y};{x};{z};Tür").replace(".", ",")
    path = save("a.csv", text.rstrip().replace("\n", line_end).encode(encoding))
    np.testing.assert_array_equal(read_points(path), points)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_an_accent_far_down_a_long_file(encoding, save):
    text = "x,y,z,code\n" + f"1.5,2.5,3.5,{'a' * 90}\n" * 12_000 + "1.5,2.5,3.5,Tür\n"
    assert read_cloud(save("a.csv", text.encode(encoding))).fields["code"][-1] == "Tür"


def test_labels_in_a_code_page_are_warned_about(rows, save, warned):
    cloud = read_cloud(save("a.csv", ("x,y,z,code\n" + rows("{x},{y},{z},Tür")).encode("cp1252")))
    assert cloud.fields["code"][0] == "Tür"
    assert "read as cp1252" in warned()


@pytest.mark.parametrize(
    "row",
    [
        "1234,5 -2,25 3",
        "1.234,5;-2,25;3",
        "1\u202f234,5;−2,25;3",
        "1'234.5\t-2.25\t3",
        '"1,234.5",-2.25,3',
        '"1234,5","-2,25",3',
        "1.2345D+03 -2.25D0 3.",
    ],
)
def test_spellings_of_numbers(row, save):
    assert read_points(save("a.csv", f"{row}\n{row}\n")).tolist() == [[1234.5, -2.25, 3]] * 2


@pytest.mark.parametrize("cell", ["nan", "-nan(ind)", "1.#QNAN", "#N/A", "NA", ""])
def test_a_missing_value_keeps_its_row(cell, rows, points, save):
    found = read_points(save("a.csv", f"{cell},1.5,2.5\n" + rows("{x},{y},{z}")))
    np.testing.assert_array_equal(found, [[np.nan, 1.5, 2.5], *points])


def test_a_first_row_with_few_values_is_no_title(rows, points, save):
    text = "name,x,y,z,a,b,c,d\nA,1,2,3,,,,\n" + rows("B,{x},{y},{z},1,2,3,4")
    np.testing.assert_array_equal(read_points(save("a.csv", text)), [[1, 2, 3], *points])


@pytest.mark.parametrize(
    ("head", "form", "foot", "warning"),
    [
        ("", "{i},{x},{y},{z}", "", "column 1 counts the rows"),
        ("0,1,2\n", "{x},{y},{z}", "", "numbers the columns"),
        ("abc,def,3.5\n", "{x},{y},{z}", "", "took line 1 for a title"),
        ("id,x,y,z\n", "{i},{x},{y},{z}", "Total,1.5,2.5,3.5\n", "line 14: skipped"),
        ("10\n", "{x} {y} {z}", "", "says 10 rows; read all 12"),
    ],
)
def test_a_guess_is_warned_about(head, form, foot, warning, rows, points, save, warned):
    np.testing.assert_array_equal(read_points(save("a.csv", head + rows(form) + foot)), points)
    assert warning in warned()


@pytest.mark.parametrize(
    ("head", "form", "cause", "columns"),
    [
        ("", "1{i}7 {x} {y} {z}", "like ids", "2,3,4"),
        ("", "{i} 0 {x} {y} {z} 1 2 3", "such as 3,4,5", "3,4,5"),
        ("", "{t} {x} {y} {z}", "like a time", "2 3 4"),
        ("intensity,a,b,c\n", "{z},{x},{y},{z}", "column 1 is 'intensity'", "a,B,c"),
        ("x,y,depth\n", "{x},{y},{z}", "has no z", "x,y,depth"),
        ("x,z,other\n", "{x},{y},{z}", "column 2 is 'z'", "1,2,3"),
        ("lon,lat,h\ndeg,deg,m\n", "{x},{y},{z}", "latitudes", "lon,lat,h"),
        ("lon,lat,h\n", "{x},{y},{z}", "latitudes", "lon,lat,h"),
        ("x1,y1,z1,x2,y2,z2\n", "0,0,0,{x},{y},{z}", "more than one set", "x2,y2,z2"),
        ("Point ID Northing Easting Elevation\n", "{i} {y} {x} {z} 7", "does not line up", "3,2,4"),
    ],
)
def test_an_ambiguous_file_offers_columns(head, form, cause, columns, rows, points, save):
    path = save("a.txt", head + rows(form))
    with pytest.raises(InputError, match="--columns") as raised:
        read_points(path)
    assert cause in str(raised.value)
    np.testing.assert_array_equal(read_points(path, columns), points)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5,2,25,3,05\n4,5,5,75,6,5\n", "commas seem to mark decimals"),
        ('"1,234",2,3\n987,5,6\n', "line 1: '1,234' is ambiguous"),
        ("1,5;2,5;3,5\n1.234;2,5;3,5\n", "line 2: '1.234' is ambiguous"),
        ("3\n1.5 2.5 3.5\n", "truncated"),
        ("x y z\n", "no rows of numbers"),
        ("\n \n", "empty"),
        ("ncols 3\nnrows 1\n1.5 2.5 3.5\n", "Esri grid"),
        ("x,y,z\nabc,def,3.5\n1.5,2.5,3.5\n1.5,2.5,3.5\n", "line 2: .* may be a title or a point"),
        ("Old BM 4.5 5.5 6.5\nA 1.5 2.5 3.5\nB 1.5 2.5 3.5\n", "line 1: .* may be a title or a point"),
        ("PK\x03\x04\x14", "workbook"),
    ],
)
def test_refusals(text, message, save):
    with pytest.raises(InputError, match=f"a.csv: .*{message}"):
        read_points(save("a.csv", text))


@pytest.mark.parametrize("bad", ["1.5 abc 3.5", "1.5 2.5", "1.5 2.5 3.5 4.5", "#DIV/0! 2.5 3.5"])
@pytest.mark.parametrize("repeats", [0, 1, 600])
def test_a_bad_row_names_its_line(bad, repeats, rows, save):
    with pytest.raises(InputError, match=f"a.xyz: line {3 + 12 * repeats}: "):
        read_points(save("a.xyz", f"# scan\n\n{rows() * repeats}{bad}\n{rows()}"))


def test_wrong_columns(rows, save):
    path = save("a.csv", "x,y,z\n" + rows("{x},{y},{z}"))
    for option in ("1", "1,2,3,4", "0,1,2", "x,x,y"):
        with pytest.raises(ConfigError, match="three different names"):
            read_points(path, option)
    with pytest.raises(InputError, match="no single column 'w'.*'x, y, z'"):
        read_points(path, "x,y,w")


def test_an_empty_description_stays_empty(rows, save):
    cloud = read_cloud(save("a.csv", "x,y,z,description\n" + rows("{x},{y},{z},")))
    assert cloud.fields["description"].tolist() == [""] * 12


def test_scans_one_after_another(rows, points, save):
    for part in ("12\n" + rows(), "x y z\n" + rows()):
        np.testing.assert_array_equal(read_points(save("a.pts", part * 2)), [*points, *points])


@pytest.mark.parametrize(
    ("extra", "names"),
    [
        ("{t}", ["intensity"]),
        ("200 100 {i}", ["red", "green", "blue"]),
        ("-{i} 200 100 50", ["intensity", "red", "green", "blue"]),
        ("200 100 50 0 0.6 0.8", ["red", "green", "blue", "nx", "ny", "nz"]),
    ],
)
def test_unnamed_columns_are_known_by_their_values(extra, names, rows, save):
    assert list(read_cloud(save("a.xyz", rows("{x} {y} {z} " + extra))).fields) == names
