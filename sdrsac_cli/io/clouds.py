"""Clouds in and out, by extension."""

from pathlib import Path

import numpy as np

from sdrsac_cli.io.files import Malformed, PathLike, reading

READ_SUFFIXES = (".ply", ".pcd", ".xyz", ".txt")
WRITE_SUFFIXES = (".ply",)


def read_points(path: PathLike, columns: str | None = None) -> np.ndarray:
    suffix = Path(path).suffix.lower()
    with reading(path), open(path, "rb") as stream:
        if suffix not in (".ply", ".pcd"):
            return np.loadtxt(stream, usecols=(0, 1, 2), ndmin=2)
        header = []
        while not header or header[-1][:1] not in (["end_header"], ["DATA"]):
            if not (line := stream.readline()):
                raise Malformed("the header never ends")
            header.append(line.decode("latin-1").split())
        keys = {words[0]: words[1:] for words in reversed(header) if words}
        if suffix == ".pcd":
            count, kind = int(keys["POINTS"][0]), keys["DATA"][0]
            types = [t.lower() + s for t, s in zip(keys["TYPE"], keys["SIZE"], strict=True)]
            layout = list(zip(keys["FIELDS"], types, strict=True))
        else:
            count, kind = int(keys["element"][1]), keys["format"][0]
            codes = {"float": "f4", "double": "f8", "uchar": "u1", "int": "i4"}
            layout = [(w[2], codes[w[1]]) for w in header if w[:1] == ["property"] and w[1] != "list"]
        if kind == "ascii":
            return np.loadtxt(stream, usecols=(0, 1, 2), max_rows=count, ndmin=2)
        rows = np.fromfile(stream, layout, count)
        return np.column_stack([rows[axis] for axis in "xyz"]).astype(np.float64)
