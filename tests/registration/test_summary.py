"""What `register` prints for people."""

import numpy as np
import pytest
from shapes import example
from support import moved, random_pose

from sdrsac_cli.cli.register_summary import summary
from sdrsac_cli.io.sidecars.matrix import read_matrix
from sdrsac_cli.record import error_record
from sdrsac_cli.registration.scan.prepared import prepare

MAP = np.array([500_000.0, 5_400_000, 300])


def printed(points, pose, **fields):
    figures = {
        "consensus": 5,
        "source_points": 10,
        "fitness": 0.5,
        "rotation_deg": 1.0,
        "centroid_shift": 2.0,
    }
    record = error_record("pair", None, None, "Fine.", {"epsilon": 0.1}) | figures
    record.update(status="aligned", transform=pose.tolist(), **fields)
    return summary(record, prepare(points)).splitlines()


def test_the_figures_are_given_where_there_are_any():
    points = example()[0][:500]
    lines = printed(points, np.eye(4), residual=0.004031, changed=0.125, uncertainty=0.000912)
    assert lines[2:4] == [
        "residual     0.00403 RMS where the clouds agree; 12.5% of the overlap differs",
        "uncertainty  0.00091 RMS over the source's points, at 95%",
    ]
    assert [line.split()[0] for line in printed(points, np.eye(4))[1:4]] == ["consensus", "motion", "time"]


@pytest.mark.parametrize("unit, origin, scale", [(1, 0, 1), (1, MAP, 1), (1e-4, 0, 1), (1e4, MAP, 1e-3)])
def test_the_rounded_matrix_moves_no_point_by_a_millionth_of_the_scan(unit, origin, scale):
    points, pose = example()[0][:500] * unit + origin, random_pose(0, shift=1e6 * unit)
    pose[:3, :3] *= scale
    rounded = np.loadtxt(printed(points, pose, scale=scale)[-4:])
    assert (
        np.abs(moved(points, rounded) - moved(points, pose)).max() < 1e-6 * scale * points.std(axis=0).sum()
    )


def test_the_matrix_is_short_in_line_and_can_be_read_back(tmp_path, caplog):
    pose = np.eye(4)
    pose[0, 1], pose[:3, 3] = -1e-17, [-120.5, 3, 0]
    assert printed(example()[0][:500], pose)[-4:] == [
        "  1.00000000  0.00000000  0.00000000  -120.500000",
        "  0.00000000  1.00000000  0.00000000     3.000000",
        "  0.00000000  0.00000000  1.00000000     0.000000",
        "  0           0           0              1",
    ]
    points, pose = example()[0][:500] + MAP, random_pose(0, shift=1e6)
    (tmp_path / "pasted.txt").write_text("\n".join(printed(points, pose)[-4:]))
    assert moved(points, read_matrix(tmp_path / "pasted.txt")) == pytest.approx(
        moved(points, pose), abs=1e-4, rel=0
    )
    assert not caplog.text
