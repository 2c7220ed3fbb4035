"""Rigid 4×4 matrices, in text and in records."""

import json

import numpy as np
from numpy.typing import ArrayLike

from sdrsac_cli.io.decoding import read_text
from sdrsac_cli.io.files import PathLike, reading


def read_matrix(path: PathLike) -> np.ndarray:
    with reading(path):
        text = read_text(path, 1 << 20)
    values = json.loads(text)["transform"] if text.startswith("{") else np.loadtxt(text.splitlines())
    return as_rigid(values, str(path))


def as_rigid(array: ArrayLike, name: str) -> np.ndarray:
    return np.array(array, dtype=np.float64).reshape(4, 4)


def format_matrix(transform: ArrayLike) -> str:
    return "".join(" ".join(f"{value:.17g}" for value in row) + "\n" for row in np.asarray(transform))
