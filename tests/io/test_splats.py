"""Gaussian splats look the same after a move, from a camera that moves with them."""

import numpy as np
import pytest
from scipy import special
from scipy.spatial.transform import Rotation
from support import random_pose

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.cloud import Cloud

POSE = random_pose(3)


def splats(**counts):
    rng = np.random.default_rng(0)
    names = [f"{stem}_{index}" for stem, count in counts.items() for index in range(count)]
    return Cloud(rng.normal(size=(5, 3)), {name: rng.normal(size=5).astype(np.float32) for name in names})


def stacked(cloud, stem):
    return np.column_stack([values for name, values in cloud.fields.items() if name.startswith(stem)])


def covariances(cloud):
    turns = Rotation.from_quat(stacked(cloud, "rot")[:, [1, 2, 3, 0]]).as_matrix()
    axes = turns * np.exp(stacked(cloud, "scale"))[:, None]
    return axes @ axes.transpose(0, 2, 1)


def colours(cloud, view, degrees):
    """By SciPy's Legendre functions, which have Condon's phase as the splats' renderer does."""
    angle, basis = np.arctan2(view[1], view[0]), []
    for degree in range(1, degrees + 1):
        for order in range(-degree, degree + 1):
            m = abs(order)
            norm = (
                (2 * degree + 1)
                * special.factorial(degree - m)
                / special.factorial(degree + m)
                * (1 + bool(m))
            )
            wave = np.sin(m * angle) if order < 0 else np.cos(m * angle)
            basis.append(np.sqrt(norm / (4 * np.pi)) * special.lpmv(m, degree, view[2]) * wave)
    return stacked(cloud, "f_rest").reshape(5, 3, -1) @ basis


@pytest.mark.parametrize("scale", [1, 2.5])
def test_their_shapes_turn_and_grow(scale):
    before, pose = splats(rot=4, scale=3), POSE @ np.diag([scale, scale, scale, 1])
    after = before.moved(pose)
    expected = pose[:3, :3] @ covariances(before) @ pose[:3, :3].T
    np.testing.assert_allclose(covariances(after), expected, atol=1e-4)
    assert after.fields["rot_0"].dtype == np.float32


@pytest.mark.parametrize("degrees", [1, 2, 3])
def test_their_colours_turn(degrees):
    before, view = splats(rot=4, scale=3, f_rest=3 * degrees * (degrees + 2)), np.array([2, -3, 6]) / 7
    after = colours(before.moved(POSE), POSE[:3, :3] @ view, degrees)
    np.testing.assert_allclose(after, colours(before, view, degrees), atol=1e-5)


@pytest.mark.parametrize(
    ("counts", "cause"),
    [({"rot": 4}, "rotations"), ({"rot": 4, "scale": 3, "f_rest": 7}, "colours")],
)
def test_what_cannot_be_turned_is_refused(counts, cause):
    with pytest.raises(InputError, match=cause):
        splats(**counts).moved(POSE)


def test_cloudcompares_names_make_no_difference():
    plain = splats(rot=4, scale=3, f_rest=9)
    prefixed = Cloud(plain.points, {f"scalar_{name}": values for name, values in plain.fields.items()})
    after = prefixed.moved(POSE * 2).fields
    assert all(np.array_equal(after[f"scalar_{name}"], v) for name, v in plain.moved(POSE * 2).fields.items())


@pytest.mark.parametrize("stem", ["q", "Q_", "orientation."])
def test_the_poses_of_a_trajectory_turn(stem):
    turns = Rotation.random(5, random_state=1)
    cloud = Cloud(np.eye(5, 3), {stem + part: v for part, v in zip("xyzw", turns.as_quat().T, strict=True)})
    after = Rotation.from_quat(stacked(cloud.moved(POSE), stem))
    np.testing.assert_allclose(after.as_matrix(), POSE[:3, :3] @ turns.as_matrix(), atol=1e-12)
