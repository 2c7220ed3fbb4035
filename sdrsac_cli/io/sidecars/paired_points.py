"""Which point matched which, as CSV, under the labels that the clouds' files give them."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.io.clouds import read_cloud
from sdrsac_cli.io.fields import is_text, narrowed
from sdrsac_cli.io.files import PathLike
from sdrsac_cli.io.safe import write_text
from sdrsac_cli.io.sidecars.records import csv_line
from sdrsac_cli.io.text.names import is_label_name, is_other_quantity

COLUMNS = ["source", "target", "residual", "dx", "dy", "dz", "source_row", "target_row", "given"]


class PairedPoints(NamedTuple):
    rows: np.ndarray  # K×2, from 0 in the source and in the target; -1 for a place that is no row
    offsets: np.ndarray  # K×3, from the moved source point to its partner
    given: np.ndarray  # whether the user named the pair


def read_labels(path: PathLike, columns: str | None) -> np.ndarray | None:
    """The field that names each point: by its header, or else for holding text, or else for coming first."""
    cloud = read_cloud(path, columns)
    # A spreadsheet or a PLY file may hold whole point numbers as floats.
    whole = {
        name: narrowed(values, [np.int64]) for name, values in cloud.fields.items() if is_label_name(name)
    }
    fields = {
        name: values
        for name, values in (cloud.fields | whole).items()
        if values.ndim == 1 and values.dtype.kind in "OUiu" and np.isscalar(values[0])
        if 2 * len(set(values.tolist())) > len(values)  # a class or a code repeats
    }
    names = [name for name in fields if is_label_name(name)]
    names += [name for name in fields if is_text(fields[name])]
    if cloud.taken and 0 not in cloud.taken.places:
        names += [name for name in list(cloud.fields)[:1] if name in fields and not is_other_quantity(name)]
    return fields[names[0]] if names else None


def write_paired_points(path: PathLike, pairs: PairedPoints, labels: list[np.ndarray | None]) -> None:
    """A point with no label goes by its row number."""
    lines = [csv_line(list(COLUMNS))]
    for rows, offset, given in zip(pairs.rows.tolist(), pairs.offsets, pairs.given, strict=True):
        numbers = [row if row >= 0 else None for row in rows]
        names = [
            row if row is None or each is None or each[row] == "" else each[row]
            for row, each in zip(numbers, labels, strict=True)
        ]
        lines.append(
            csv_line([*names, float(np.linalg.norm(offset)), *offset.tolist(), *numbers, int(given)])
        )
    write_text(path, "".join(lines))
