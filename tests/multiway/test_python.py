"""`sdrsac_cli.merge`, on clouds that are no files."""

import numpy as np
import pytest
import trimesh
from support import moved
from survey_files import utm_wkt

import sdrsac_cli as sdrsac


def test_clouds_of_any_kind_are_merged_and_the_result_fixes_the_next(house):
    (a, first), (b, second), (c, third) = house[:3]
    clouds = [np.c_[a, a[:, 0]], trimesh.PointCloud(b), sdrsac.load(c)]
    earlier = sdrsac.merge(clouds[:2], crs=utm_wkt(32), jobs=1)
    model = sdrsac.merge(clouds, fix=earlier, jobs=1)
    assert [(scan["path"], scan["fixed"]) for scan in model["scans"]] == [
        ("0", True),
        ("1", True),
        ("2", False),
    ]
    assert (model["scans"][1]["transform"], model["crs"]) == (earlier["scans"][1]["transform"], utm_wkt(32))
    for scan, points, pose in zip(model["scans"], (a, b, c), (first, second, third), strict=True):
        truth = np.linalg.solve(first, pose)
        assert np.abs(moved(points, scan["transform"]) - moved(points, truth)).max() < 0.1


@pytest.mark.parametrize(
    ("clouds", "message"),
    [([], "at least two"), ([np.eye(3)], "at least two"), ([np.eye(3), [1]], "cloud 1: must")],
)
def test_what_cannot_be_merged_is_refused(clouds, message):
    with pytest.raises(sdrsac.SdrsacError, match=message):
        sdrsac.merge(clouds)
