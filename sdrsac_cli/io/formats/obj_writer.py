"""Wavefront OBJ: vertices with every digit, their colours and normals, and faces."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np

from sdrsac_cli.io.cloud import CHUNK_ROWS, Cloud, ObjOrigin
from sdrsac_cli.io.fields import COLOURS, NORMALS, Fields, colours_8_bit, has_colours


def write(cloud: Cloud, temporary: Path, path: Path) -> list[str]:
    if cloud.obj:
        with open(temporary, "w", encoding="utf-8", newline="\n") as stream:
            stream.writelines(f"{line}\n" for line in _own_lines(cloud, cloud.obj, path))
        return [name for name in cloud.fields if name not in (*COLOURS, *NORMALS)]
    fields, lost = colours_8_bit(cloud.fields)
    colours = COLOURS if has_colours(fields) else ()
    has_normals = all(name in fields and fields[name].ndim == 1 for name in NORMALS)
    normals = NORMALS if has_normals and all(fields[name].dtype.kind in "fiu" for name in NORMALS) else ()

    def store(part: Cloud) -> Fields:
        own = colours_8_bit(part.fields)[0]
        rows = {"v": np.column_stack([part.points, *((own[name] / 255).round(6) for name in colours)])}
        return rows | ({"vn": np.column_stack([own[name] for name in normals])} if normals else {})

    with open(temporary, "w", encoding="ascii", newline="\n") as stream:
        stream.write("# merged scan by scan\n" * cloud.is_merged)
        for batch in cloud.batches(store(cloud), store):
            for keyword, values in batch.items():
                _write_rows(stream, keyword, values)
        corner = " {0}//{0}" if normals else " {0}"
        broken = 0
        for polygon in () if cloud.polygons is None else cloud.polygons:
            rows = polygon.tolist()
            if rows and all(0 <= row < len(cloud.points) for row in rows):
                stream.write("f" + "".join(corner.format(int(row) + 1) for row in rows) + "\n")
            else:
                broken += 1
    lost += [name for name in fields if name not in (*colours, *normals)]
    return lost + cloud.face_fields() + [f"{broken} faces that lack a corner"] * bool(broken)


def _own_lines(cloud: Cloud, origin: ObjOrigin, path: Path) -> Iterator[str]:
    """The source's, with its vertices and normals moved, and its materials named from the new place."""
    rows, end = (
        {"v": iter(cloud.points), "vn": iter(origin.normals)},
        None if has_colours(cloud.fields) else 3,
    )
    for line in origin.lines:
        keyword, *rest = line.split() or [""]
        if (keyword := keyword.lower()) in rows:
            line = " ".join([keyword, *map(repr, next(rows[keyword]).tolist()), *rest[3:end]])
        elif keyword == "mtllib" and os.path.isfile(file := os.path.join(origin.folder, " ".join(rest))):
            with contextlib.suppress(ValueError):  # on another drive
                file = os.path.relpath(file, path.parent)
            line = f"mtllib {file}"
        yield line


def _write_rows(stream: TextIO, keyword: str, rows: np.ndarray) -> None:
    line = keyword + " %r" * rows.shape[1] + "\n"
    for start in range(0, len(rows), CHUNK_ROWS):
        part = rows[start : start + CHUNK_ROWS]
        stream.write(line * len(part) % tuple(part.ravel().tolist()))
