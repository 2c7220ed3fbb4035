"""A scan, or a level, at another scale."""

import copy
from dataclasses import replace

import numpy as np

from sdrsac_cli.geometry.nearest_grid import NX
from sdrsac_cli.geometry.transforms import scaling
from sdrsac_cli.registration.preprocess.level import Level, Side
from sdrsac_cli.registration.preprocess.scan import PreparedScan
from sdrsac_cli.registration.preprocess.surface import Surface


def in_other_unit(scan: PreparedScan, factor: float) -> PreparedScan:
    """The scan of a file whose coordinates are all multiplied by `factor`."""
    if factor == 1:
        return scan
    local = locally_resized(scan, factor)
    return replace(
        local,
        tree=scan.tree.scaled(factor),
        mesh=scan.mesh and scan.mesh.scaled(factor),
        vertices=None if scan.vertices is None else scan.vertices * factor,
        loose=scan.loose and scan.loose.scaled(factor),
        centroid=scan.centroid * factor,
        local_from_file=local.local_from_file @ scaling(1 / factor),
    )


def locally_resized(scan: PreparedScan, factor: float) -> PreparedScan:
    """Only for a level's surfaces: the local frame is scaled and the file's is not, which spares the tree."""
    lengths = ("sample", "radius", "spacing", "noise", "voxel", "finest_voxel")
    return replace(
        scan,
        local_from_file=scaling(factor) @ scan.local_from_file,
        **{name: getattr(scan, name) * factor for name in lengths},
    )


def stretched(level: Level, factor: float) -> Level:
    """With the source `factor` times as large against the target. Nothing is thinned or indexed again,
    so the factor must be near 1. Only the smaller side changes, and the larger one's tables still hold."""
    level = copy.copy(level)
    if level.target_is_smaller:
        level.target = _stretched(level.target, 1 / factor)
    else:
        level.source = _stretched(level.source, factor)
    return level


def _stretched(side: Side, factor: float) -> Side:
    f = np.float32(factor)
    by_row, by_block = (np.repeat([f, np.float32(1)], half) for half in (3, NX))
    surface = Surface(side.surface.fine * by_row, side.surface.coarse * by_row)
    x, y, z = side.grid.corner
    return Side(
        replace(side.scan, local_from_file=scaling(factor) @ side.scan.local_from_file),
        surface,
        side.grid._replace(
            rows=surface.fine, corner=(x * f, y * f, z * f), cells_per_voxel=side.grid.cells_per_voxel / f
        ),
        side.fine_blocks * by_block,
        side.first_coarse_block * by_block,
    )
