import laspy
import numpy as np
import pytest
from support import call_sdrsac, moved, random_pose

from sdrsac_cli import InputError
from sdrsac_cli.io.clouds import read_cloud
from sdrsac_cli.io.sidecars.matrix import as_matrix, exact_motion

POINTS = np.random.default_rng(0).uniform(0, 40, (50, 3)).round(3)


def similarity(factor):
    return random_pose(1) @ np.diag([factor, factor, factor, 1])


@pytest.mark.parametrize("factor, decimals", [(1.0002, 17), (0.001, 6), (0.3048, 4), (1000, 3)])
def test_a_rounded_similarity_keeps_its_scale(factor, decimals):
    matrix = as_matrix(similarity(factor).round(decimals), "matrix", scaling=True)
    matrix = exact_motion(matrix, np.zeros(3), scaling=True)
    scales = np.linalg.svd(matrix[:3, :3])[1]
    assert scales == pytest.approx(scales[0], rel=1e-12)
    assert scales[0] == pytest.approx(factor, abs=max(10.0**-decimals, 1e-14))


@pytest.mark.parametrize(
    "diagonal, cause",
    [
        ((1, 1, 1.01), "stretches"),
        ((0.001, 0.001, 0.002), "stretches"),
        ((2, 2, -2), "mirrors"),
        ((0, 0, 0), "scales by 0"),
    ],
)
def test_only_a_uniform_scale_is_accepted(diagonal, cause):
    with pytest.raises(InputError, match=cause):
        as_matrix(np.diag([*diagonal, 1.0]), "matrix", scaling=True)


@pytest.mark.parametrize("factor", [0.001, 1000])
@pytest.mark.parametrize("suffix", ["las", "ply", "pcd", "xyz"])
def test_a_scaled_cloud_keeps_its_precision(tmp_path, factor, suffix):
    las = laspy.create(point_format=0)
    las.header.scales = [0.001] * 3
    las.x, las.y, las.z = POINTS.T
    las.write(tmp_path / "in.las")
    np.savetxt(tmp_path / "m.txt", similarity(factor))
    assert call_sdrsac("apply", "--scale", "m.txt", "in.las", f"out.{suffix}", cwd=tmp_path).returncode == 0
    saved = read_cloud(tmp_path / f"out.{suffix}").points
    np.testing.assert_allclose(saved, moved(POINTS, similarity(factor)), rtol=0, atol=0.0006 * factor)


def test_a_bare_matrix_needs_the_flag_and_can_be_undone(tmp_path):
    np.savetxt(tmp_path / "m.txt", similarity(25.4))
    np.savetxt(tmp_path / "in.xyz", moved(POINTS, similarity(25.4)))
    refused = call_sdrsac("apply", "m.txt", "in.xyz", "out.xyz", cwd=tmp_path)
    assert (refused.returncode, "Add --scale" in " ".join(refused.stderr.split())) == (1, True)
    call_sdrsac("apply", "--scale", "--inverse", "m.txt", "in.xyz", "out.xyz", cwd=tmp_path)
    np.testing.assert_allclose(np.loadtxt(tmp_path / "out.xyz"), POINTS, atol=1e-9)
