"""Gaussian splats: each has a rotation, a size, and a colour that depends on the direction of view."""

import numpy as np

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.fields import Fields, loose

_ROTATION = tuple(f"rot_{index}" for index in range(4))  # a quaternion, w first
_SIZES = tuple(f"scale_{index}" for index in range(3))  # logarithms; a flat splat has two
_HARMONICS = (0, 3, 8, 15)  # of each colour, after the constant one, for degrees 0 to 3
_QUATERNIONS = ("q", "quat", "quaternion", "orientation")  # of a pose at the point, as in a trajectory
_UNKNOWN = "the cloud cannot be turned, because the layout of its {} is unknown. Remove those fields"


def moved_splats(fields: Fields, transform: np.ndarray) -> Fields:
    """The fields that the motion changes: those of splats, and any other quaternion that names its parts."""
    own = {name.lower().removeprefix("scalar_"): name for name, values in fields.items() if values.ndim == 1}
    numbers = {key: fields[name] for key, name in own.items() if fields[name].dtype.kind in "fiu"}
    scale = float(np.linalg.norm(transform[:3, 0]))
    turn = transform[:3, :3] / scale
    is_splat = all(key in numbers for key in (*_ROTATION, *_SIZES[:2]))
    moved: Fields = {}
    if is_splat and abs(scale - 1) > 1e-9:
        moved |= {key: numbers[key] + float(np.log(scale)) for key in _SIZES if key in numbers}
    if np.abs(turn - np.eye(3)).max() > 1e-12:
        if is_splat:
            moved |= _mixed(numbers, _ROTATION, _quaternion_product(turn)) | _turned_colours(numbers, turn)
        elif all(key in own for key in _ROTATION) or "packed_rotation" in own:
            raise InputError(_UNKNOWN.format("rotations (rot_0 or packed_rotation)"))
        parts = {loose(key): key for key in numbers}
        for stem in _QUATERNIONS:
            if all(stem + part in parts for part in "wxyz"):
                moved |= _mixed(
                    numbers, tuple(parts[stem + part] for part in "wxyz"), _quaternion_product(turn)
                )
    return {own[key]: values for key, values in moved.items()}


def _mixed(fields: Fields, names: tuple[str, ...], matrix: np.ndarray) -> Fields:
    values = np.stack([fields[name] for name in names])
    return dict(zip(names, matrix.astype(np.result_type(values, np.float32)) @ values, strict=True))


def _quaternion_product(turn: np.ndarray) -> np.ndarray:
    """The matrix that applies `turn` after a quaternion."""
    from scipy.spatial.transform import Rotation

    x, y, z, w = Rotation.from_matrix(turn).as_quat()
    return np.array([[w, -x, -y, -z], [x, w, -z, y], [y, z, w, -x], [z, -y, x, w]])


def _turned_colours(fields: Fields, turn: np.ndarray) -> Fields:
    """`f_rest_*` holds all of red's coefficients, then green's, then blue's."""
    names = [f"f_rest_{index}" for index in range(sum(name.startswith("f_rest_") for name in fields))]
    count = len(names) / 3
    if count not in _HARMONICS or not all(name in fields for name in names):
        raise InputError(_UNKNOWN.format("view-dependent colours (f_rest_0 and so on)"))
    size = int(count)
    turned: Fields = {}
    # Turned harmonics are sums of those of the same degree, so enough directions fix the sums exactly.
    views = np.random.default_rng(0).normal(size=(64, 3))
    views /= np.linalg.norm(views, axis=1, keepdims=True)
    mix = np.linalg.lstsq(_harmonics(views @ turn.T), _harmonics(views), rcond=None)[0][:size, :size]
    for start in range(0, len(names), size or 1):
        turned |= _mixed(fields, tuple(names[start : start + size]), mix)
    return turned


def _harmonics(views: np.ndarray) -> np.ndarray:
    """The real spherical harmonics of degrees 1 to 3, by order from -l to l, with Condon's phase."""
    x, y, z = views.T
    around = x + 1j * y
    # Each one's factor in z, and the square of its norm times 4π.
    legendre: dict[int, list[tuple[np.ndarray | int, float]]] = {
        1: [(z, 3), (1, 3)],
        2: [(3 * z * z - 1, 5 / 4), (z, 15), (1, 15 / 4)],
        3: [(5 * z**3 - 3 * z, 7 / 4), (5 * z * z - 1, 21 / 8), (z, 105 / 4), (1, 35 / 8)],
    }
    columns = []
    for degree, factors in legendre.items():
        for order in range(-degree, degree + 1):
            factor, norm = factors[abs(order)]
            wave = (-around) ** abs(order)
            columns.append(np.sqrt(norm / (4 * np.pi)) * factor * (wave.imag if order < 0 else wave.real))
    return np.column_stack(columns)
