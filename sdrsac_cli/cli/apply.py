"""`sdrsac apply`: move a cloud by a saved matrix."""

import logging
from contextlib import suppress
from typing import Annotated, Any

import typer

from sdrsac_cli.cli.options import Columns, Drop, Quiet, Verbose
from sdrsac_cli.cli.terminal import start_logging
from sdrsac_cli.errors import ConfigError, NotAlignedError, SdrsacError

log = logging.getLogger(__name__)


def apply(
    matrix: Annotated[
        str,
        typer.Argument(
            metavar="MATRIX", help="A matrix, a record, RECORD.json#N for its candidate N, or a merge's JSON."
        ),
    ],
    source: Annotated[str, typer.Argument(metavar="SRC", help="The cloud to move.")],
    out: Annotated[str, typer.Argument(metavar="OUT", help="PLY, PCD, LAS, LAZ, E57, OBJ, STL or text.")],
    inverse: Annotated[bool, typer.Option("--inverse", help="Undo the matrix: target onto source.")] = False,
    scale: Annotated[bool, typer.Option("--scale", help="Accept a matrix with a uniform scale.")] = False,
    columns: Columns = None,
    drop: Drop = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Move a cloud by a saved matrix, keeping its colours, normals, other fields and faces."""
    import numpy as np

    from sdrsac_cli.io.clouds import check_cloud_output, is_named_as_cloud
    from sdrsac_cli.io.formats.laz_threads import allow_laz_threads
    from sdrsac_cli.io.frames import Frame
    from sdrsac_cli.io.moving import write_moved
    from sdrsac_cli.io.safe import check_output
    from sdrsac_cli.io.selection import check_columns, select
    from sdrsac_cli.io.sidecars.matrix import as_matrix, doubt_of, read_saved

    start_logging(quiet, verbose)
    allow_laz_threads()
    if is_named_as_cloud(matrix):
        raise ConfigError(f"{matrix}: is a cloud, not a matrix. The order is MATRIX SRC OUT.")
    check_cloud_output(out)
    check_output(out, [matrix, source])
    check_columns(select(columns), [source], [])
    (values, record), frame = read_saved(matrix, or_model=True), None
    if values is None and "scans" in record:
        from sdrsac_cli.io.sidecars.placed import placed_scan

        record, frame = placed_scan(record, source, matrix)
        values, frame = record["transform"], Frame() if inverse else frame
    if doubt := doubt_of(record, matrix):
        raise NotAlignedError(f"{doubt}. To use a candidate all the same, name it, as in {matrix}#1")
    transform = as_matrix(values, matrix, scale or record.get("scale") not in (None, 1))
    own, other = ("target", "source") if inverse else ("source", "target")
    if not columns and record.get("inputs"):
        from sdrsac_cli.io.sidecars.inputs import read_inputs

        if columns := getattr(read_inputs(record, matrix), own).columns_of(source):
            log.info("%s: read by the record's columns, %s", source, columns)
    transform = np.linalg.inv(transform) if inverse else transform
    target = _with_system(record.get(other), out)
    write_moved(source, transform, out, columns, target, drop=drop or (), frame=frame)
    log.debug("wrote %s", out)


def _with_system(cloud: Any, out: str) -> str | None:
    """The cloud that the pose leads onto, if it is still there and names a system that `out` can take."""
    from sdrsac_cli.io.clouds import holds_system, read_frame

    with suppress(SdrsacError):
        if isinstance(cloud, str) and holds_system(out) and read_frame(cloud).system:
            return cloud
    return None
