"""Control points under surveyors' headers, and matches by label."""

import re

import numpy as np
import pytest

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.sidecars.matches import read_matches

SOURCE, TARGET = np.random.default_rng(0).uniform(0, 50, (2, 8, 3)).round(3)
NAMES = [f"T{row}" for row in range(8)]
NUMBERS = list(range(101, 109))
FROM_ONE = list(range(1, 9))


def table(header, form):
    """In `form`, xyz are the source's, XYZ the target's and i a point number."""
    rows = (
        dict(zip("xyzXYZ", map("{:.3f}".format, row), strict=True), i=101 + 7 * number % 10)
        for number, row in enumerate(np.hstack([SOURCE, TARGET]))
    )
    return (
        header
        + "\n"
        + "".join(
            ",".join(row.get(key, key) if key != "i" else str(row[key]) for key in form) + "\n"
            for row in rows
        )
    )


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("source_east,source_north,source_height,target_east,target_north,target_height", "xyzXYZ"),
        ("src_E,src_N,src_H,dst_E,dst_N,dst_H", "xyzXYZ"),
        ("To N,To E,To H,From N,From E,From H", "YXZyxz"),
        ("Pt,x_from,x_to,y_from,y_to,z_from,z_to", "ixXyYzZ"),
        ("FixedX,FixedY,FixedZ,MovingX,MovingY,MovingZ", "XYZxyz"),
        ("x_ref,y_ref,z_ref,x,y,z", "XYZxyz"),
        ("Target,x1,y1,z1,x2,y2,z2", "ixyzXYZ"),
        ("xt,yt,zt,xs,ys,zs", "XYZxyz"),
        ("P,N,E,H,P,N,E,H", "iyxziYXZ"),
        ("Name,x,y,z,Northing,Easting,Ortho Ht,Antenna Height", "ixyzYXZ2"),
        ("Nr,Rechts alt,Hoch alt,Z,Rechts neu,Hoch neu,Z", "ixyzXYZ"),
        ("source,target,source_x,source_y,source_z,target_x,target_y,target_z,residual", "iixyzXYZ0"),
        ("Target,,,Source,,\nx,y,z,x,y,z", "XYZxyz"),
        ("From source to target", "xyzXYZ"),
        ("u,v,w,p,q,r", "xyzXYZ"),
        ("", "ixyzXYZ"),
        ("", "ixyziXYZ"),
        ("", "AxyzBXYZ"),
    ],
)
def test_control_points(header, form, save):
    source, target = read_matches(save("m.csv", table(header, form)), SOURCE, TARGET)
    assert np.array_equal(source, SOURCE) and np.array_equal(target, TARGET)


@pytest.mark.parametrize(
    ("header", "form", "cause"),
    [
        ("", "ixyiXY", "column 1 holds whole numbers"),
        ("", "xyXY", "has 4 columns"),
        ("x1,y1,z1,x2,y2,z2,x3,y3,z3", "xyzXYZxyz", "3 sets"),
        ("src_x,src_y,src_z,from_x,from_y,from_z", "xyzXYZ", "to one cloud"),
        ("x,y,z,E,N,H,h", "xyzXYZZ", "z may be H"),
        ("src_x,src_y,src_q,dst_x,dst_y,dst_q", "xyzXYZ", "has no z column"),
    ],
)
def test_unclear_control_points(header, form, cause, save):
    with pytest.raises(InputError, match=f"m.csv: .*{cause}.*source_x"):
        read_matches(save("m.csv", table(header, form)), SOURCE, TARGET)


def test_north_first_without_a_header_shows_on_the_map(save):
    with pytest.raises(InputError, match="far from the target, and on it with x and y swapped"):
        rows = np.hstack([SOURCE, (TARGET + [1000, 5000, 0])[:, [1, 0, 2]]])
        read_matches(
            save("m.txt", "\n".join(" ".join(map(str, row)) for row in rows)),
            SOURCE,
            TARGET + [1000, 5000, 0],
        )


def test_quoted_cells_and_a_height_with_its_unit(save):
    text = table("src_E,src_N,src_H,dst_E,dst_N,dst_H", "xyzXYZ")
    quoted = "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines())
    assert np.array_equal(read_matches(save("m.csv", quoted), SOURCE, TARGET), [SOURCE, TARGET])
    with pytest.raises(InputError, match="line 2: .* m' is not a number"):
        read_matches(save("m.csv", re.sub(r"(?<=\d)\n", " m\n", text)), SOURCE, TARGET)


@pytest.mark.parametrize("header", ["", "source_x,source_y,target_x,target_y"])
def test_control_points_of_flat_clouds(header, save):
    flat = SOURCE * [1, 1, 0], TARGET * [1, 1, 0] + [0, 0, 2]
    assert np.array_equal(read_matches(save("m.csv", table(header, "xyXY")), *flat), flat)


def test_control_points_without_z_take_the_grounds_height_but_not_one_of_two_floors(save):
    path = save("m.csv", table("mapX,mapY,sourceX,sourceY,enable", "XYxy1"))
    assert np.array_equal(read_matches(path, SOURCE, TARGET), [SOURCE, TARGET])
    plan = np.random.default_rng(1).uniform(-5, 55, (20_000, 2))
    slope = np.column_stack([plan, 0.1 * plan[:, 0]])
    assert np.allclose(read_matches(path, slope, TARGET)[0][:, 2], 0.1 * SOURCE[:, 0], atol=0.06)
    with pytest.raises(InputError, match="line 2: gives no z, and the source has no single height"):
        read_matches(path, np.vstack([slope, slope + [0.1, 0.1, 3]]), TARGET)


def matched(save, text, *labels):
    readers = [lambda each=each: None if each is None else np.array(each) for each in labels]
    return read_matches(save("m.csv", text), SOURCE, TARGET, readers)


@pytest.mark.parametrize(
    ("text", "source_labels", "target_labels"),
    [
        ("T1,103\nT4,101\nT5,108\n", NAMES, NUMBERS),
        ("scan control\nT1 T2\nT4 T0\nT5 T7\n", NAMES, NAMES),
        ("To;From;note\n103;102;ok\n101;105;\n108;106;bent, a bit\n", NUMBERS, NUMBERS),
        ("source,target\nT1,2\nT4,0\nT5,7\n", NAMES, None),
        ("source_label,target_label\n2,3\n5,1\n6,8\n", FROM_ONE, FROM_ONE),
        ("source_row,target_row\n1,2\n4,0\n5,7\n", FROM_ONE, FROM_ONE),
        ("1 2\n4 0\n5 7\n", FROM_ONE, FROM_ONE),
        ("2 3\n5 1\n6 8\n", FROM_ONE, FROM_ONE),
        ("source,target,source_row,target_row\n102,T2,1,2\n105,T0,4,0\n106,T7,,\n", NUMBERS, NAMES),
        ("source,target,source_row,target_row\nT1,T2,1,2\nT4,T0,4,0\nT5,T7,5,7\n", None, None),
        ("source,target\n#1,2\nBM #1,0\n'-5,7\n", ["1", "#1", "2", "3", "BM #1", "-5", "5", "6"], None),
        ("T1,103.0\nT4,101.0\nT5,108.0\n", NAMES, NUMBERS),
        ("1.10,2\n007,0\n1.1,7\n", ["0", "1.10", "7", "3", "007", "1.1", "5", "6"], None),
    ],
)
def test_matches_by_label_or_row(text, source_labels, target_labels, save):
    source, target = matched(save, text, source_labels, target_labels)
    assert np.array_equal(source, SOURCE[[1, 4, 5]]) and np.array_equal(target, TARGET[[2, 0, 7]])


@pytest.mark.parametrize(
    ("text", "labels", "cause"),
    [
        ("source,target\n1,2\n4,3\n5,7\n", FROM_ONE, "line 2: 1 is ambiguous.*source_row.*source_label"),
        ("T1,T2\nT4,T9\nT5,T7\n", NAMES, "line 2: the target has no point with the label 'T9'"),
        ("101,102\n103,104\n105,199\n", NUMBERS, "line 3: the target has no point with the label '199'"),
        ("T1,T2\nT4,T0\nT5,T6\n", [*NAMES[:7], "T4"], "line 2: the source has 2 points with the label 'T4'"),
        ("T1,T2\nT4,T0\nT5,T7\n", None, "is no row number, and the source has no labels"),
        (
            "source,target,source_row,target_row\nT1,T3,1,2\n",
            NAMES,
            "row 2 of the target is not labelled 'T3'",
        ),
    ],
)
def test_labels_that_name_no_single_point(text, labels, cause, save):
    with pytest.raises(InputError, match=f"m.csv: .*{cause}"):
        matched(save, text, labels, labels)


def test_no_height_is_made_up_between_a_few_landmarks(save):
    marks = np.array([[0, 0, 1.0], [30, 0, 2], [0, 30, 4], [30, 30, 3]])
    rows = "".join(f"{x},{y},{z},{x + 4.5},{y + 3.5}\n" for x, y, z in marks)
    with pytest.raises(InputError, match="line 2: gives no z"):
        read_matches(save("m.csv", "source_x,source_y,source_z,target_x,target_y\n" + rows), marks, marks)
