"""`sdrsac apply`: move a cloud by a saved matrix."""

import logging
from typing import Annotated

import typer

from sdrsac_cli.cli.options import Columns, Quiet, Verbose
from sdrsac_cli.cli.terminal import start_logging
from sdrsac_cli.errors import ConfigError

log = logging.getLogger(__name__)


def apply(
    matrix: Annotated[
        str,
        typer.Argument(metavar="MATRIX", help="A matrix, a record, or RECORD.json#N for its candidate N."),
    ],
    source: Annotated[str, typer.Argument(metavar="SRC", help="The cloud to move.")],
    out: Annotated[str, typer.Argument(metavar="OUT", help="PLY, PCD, LAS, LAZ, OBJ, STL or text.")],
    inverse: Annotated[bool, typer.Option("--inverse", help="Undo the matrix: target onto source.")] = False,
    scale: Annotated[bool, typer.Option("--scale", help="Accept a matrix with a uniform scale.")] = False,
    columns: Columns = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Move a cloud by a saved matrix, keeping its colours, normals, other fields and faces."""
    import numpy as np

    from sdrsac_cli.io.clouds import check_cloud_output, is_named_as_cloud
    from sdrsac_cli.io.moving import write_moved
    from sdrsac_cli.io.safe import check_output
    from sdrsac_cli.io.sidecars.matrix import read_matrix

    start_logging(quiet, verbose)
    if is_named_as_cloud(matrix):
        raise ConfigError(f"{matrix}: is a cloud, not a matrix. The order is MATRIX SRC OUT.")
    check_cloud_output(out)
    check_output(out, [matrix, source])
    transform = read_matrix(matrix, scale, trust_record=True)
    write_moved(source, np.linalg.inv(transform) if inverse else transform, out, columns)
    log.debug("wrote %s", out)
