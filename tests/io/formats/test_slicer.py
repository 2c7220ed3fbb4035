"""3D Slicer's markups: one frame for all, and the labels."""

import json

import numpy as np
import pytest
from brought_files import FCSV_HEADER, fcsv_text, markups_text

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.clouds import read_cloud

LPS = FCSV_HEADER.format("LPS")
ROW = "1,1.5,2,3,0,0,0,1,1,1,0,tip,,\n"


@pytest.mark.parametrize(
    ("name", "write", "system", "is_ras"),
    [
        *(("a.fcsv", fcsv_text, system, system in ("RAS", "0")) for system in ("RAS", "LPS", "0", "1")),
        *(("a.MRK.json", markups_text, system, system == "RAS") for system in ("RAS", "LPS")),
    ],
)
def test_everything_is_read_as_lps(name, write, system, is_ras, points, save, warned):
    cloud = read_cloud(save(name, write(points * [-1, -1, 1] if is_ras else points, system)))
    assert np.array_equal(cloud.points, points)
    assert cloud.fields["label"].tolist() == [f"F-{number}" for number in range(1, 13)]
    assert ("x and y change sign" in warned()) == is_ras


@pytest.mark.parametrize(("axes", "first"), [("r,a,s", [-1.5, -2, 3]), ("l,p,s", [1.5, 2, 3])])
@pytest.mark.parametrize("with_fields", [True, False])
def test_a_table_of_markups_is_read_as_they_are(axes, first, with_fields, save):
    path = save("a.csv", f"label,{axes},defined,selected\nF-1,1.5,2,3,1,1\nF-2,0,0,0,0,1\n")
    np.testing.assert_array_equal(read_cloud(path, with_fields=with_fields).points, [first, [np.nan] * 3])


def test_fcsv_labels_keep_their_spelling_and_skipped_points_their_rows(save):
    rows = ROW.replace("tip,", '"tip, #1",left') + ROW.replace("tip,,", "007,,,3,0")
    cloud = read_cloud(save("a.fcsv", LPS + rows))
    np.testing.assert_array_equal(cloud.points, [[1.5, 2, 3], [np.nan] * 3])
    assert [each.tolist() for each in cloud.fields.values()] == [["tip, #1", "007"], ["left", ""]]


@pytest.mark.parametrize(
    "text",
    [
        "# Fiducial List file\n# version = 2\n# columns = label,x,y,z,sel,vis\ntip,-1.5,-2,3,1,1\n",
        (LPS.replace("LPS", "LPS,,,") + ROW).replace(",", ";").replace("1.5", "1,5"),
    ],
)
def test_fcsv_of_slicer_3_and_from_a_spreadsheet(text, save):
    cloud = read_cloud(save("a.fcsv", text))
    assert cloud.points.tolist() == [[1.5, 2, 3]] and cloud.fields["label"].tolist() == ["tip"]


def test_each_markup_has_its_own_system(save):
    placed, skipped = {"position": [1, 2, 3]}, {"position": [0, 0, 0], "positionStatus": "missing"}
    markups = [
        {"controlPoints": [placed, skipped]},
        {},
        {"coordinateSystem": "RAS", "controlPoints": [placed]},
    ]
    cloud = read_cloud(save("a.mrk.json", json.dumps({"markups": markups})))
    np.testing.assert_array_equal(cloud.points, [[1, 2, 3], [np.nan] * 3, [-1, -2, 3]])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.fcsv", ROW, "whether it is in RAS or LPS"),
        ("a.fcsv", FCSV_HEADER.format("2") + ROW, "only RAS and LPS"),
        ("a.fcsv", LPS + ROW.replace("1.5", "1,5"), "line 4: its 15 values do not fit"),
        ("a.fcsv", LPS + ROW[:9], "line 4: its 4 values do not fit"),
        ("a.fcsv", LPS, "holds no points"),
        ("a.mrk.json", "// picked twice\n" + markups_text(np.eye(3)), "is not JSON"),
        ("a.mrk.json", '{"transform": []}', "no list of 'markups'"),
        ("a.mrk.json", markups_text(np.eye(3))[:-5], "is truncated"),
        ("a.mrk.json", markups_text(np.eye(2)), "control point 1: .* not three numbers"),
    ],
)
def test_faults(name, text, cause, save):
    with pytest.raises(InputError, match=cause):
        read_cloud(save(name, text))
