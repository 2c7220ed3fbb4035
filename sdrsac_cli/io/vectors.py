"""Fields that are directions or positions, and so move with their points."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from sdrsac_cli.geometry.points import move_with_blas
from sdrsac_cli.io.fields import Fields, loose
from sdrsac_cli.io.splats import moved_splats

# Loose names without their axis, as PLY, PCL, PDAL, CloudCompare and E57 have them.
_DIRECTION = re.compile(r"n|(nor)?normals?(vector)?|(beam)?direction|principalcurvature")
_POSITION = re.compile(r"vp|beamorigin")
_WAVEFORM = ("x_t", "y_t", "z_t")  # a length for each picosecond along the beam


def vector_names(fields: Fields) -> set[str]:
    return {name for _, names in _vectors(fields) for name in names}


def moved_fields(
    fields: Fields, transform: np.ndarray, no_data: Mapping[str, np.ndarray] | None = None
) -> Fields:
    """Directions are turned and positions moved, except in rows that hold a field's no-data value."""
    moved, no_data = fields | moved_splats(fields, transform), no_data or {}
    for stem, names in _vectors(fields):
        vectors = np.column_stack([fields[name] for name in names]).astype(np.float64)
        results = move_with_blas(vectors, _motion_of(stem, transform))
        if all(name in no_data for name in names):
            is_missing = (vectors == np.hstack([no_data[name] for name in names])).all(axis=1)
            results[is_missing] = vectors[is_missing]
        for name, values in zip(names, results.T if len(names) == 3 else [results], strict=True):
            kind = fields[name].dtype if fields[name].dtype.kind == "f" else np.float32
            with np.errstate(all="ignore"):
                moved[name] = values if _POSITION.fullmatch(stem) else values.astype(kind)
    return moved


def _motion_of(stem: str, transform: np.ndarray) -> np.ndarray:
    if _POSITION.fullmatch(stem):
        return transform
    turn = np.eye(4)
    turn[:3, :3] = transform[:3, :3]
    scale = np.linalg.norm(turn[:3, 0])
    if _DIRECTION.fullmatch(stem) and abs(scale - 1) > 1e-9:
        turn[:3, :3] /= scale
    return turn


def _vectors(fields: Fields) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each vector's loose name, and its fields: one of three values, or three of one."""
    numeric = {name: values for name, values in fields.items() if values.dtype.kind in "fiu"}
    single = {loose(name): name for name, values in reversed(numeric.items()) if values.ndim == 1}
    if all(name in single.values() for name in _WAVEFORM):
        yield "waveform", _WAVEFORM
    for name, values in numeric.items():
        if values.shape[1:] == (3,) and _is_vector(loose(name)):
            yield loose(name), (name,)
    for stem in filter(_is_vector, {key[:-1] for key in single}):
        for axes in ("xyz", "012"):
            if all(stem + axis in single for axis in axes) and (axes == "xyz" or stem != "n"):
                yield stem, tuple(single[stem + axis] for axis in axes)


def _is_vector(stem: str) -> bool:
    return bool(_DIRECTION.fullmatch(stem) or _POSITION.fullmatch(stem))
