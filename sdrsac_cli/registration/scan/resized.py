"""A scan at another scale."""

from dataclasses import replace

from sdrsac_cli.geometry.transforms import scaling
from sdrsac_cli.registration.scan.prepared import PreparedScan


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
        uncropped=scan.uncropped and in_other_unit(scan.uncropped, factor),
        centroid=scan.centroid * factor,
        stated_station=None if scan.stated_station is None else scan.stated_station * factor,
        local_from_file=local.local_from_file @ scaling(1 / factor),
    )


def locally_resized(scan: PreparedScan, factor: float) -> PreparedScan:
    """Only for coarse surfaces: the local frame is scaled and the file's is not, which spares the tree."""
    lengths = ("sample", "radius", "spacing", "noise", "voxel", "finest_voxel")
    return replace(
        scan,
        local_from_file=scaling(factor) @ scan.local_from_file,
        **{name: getattr(scan, name) * factor for name in lengths},
    )
