"""What stands out from its surroundings, about a voxel wide: relief, and patterns of grey."""

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.normals import fit_lines, fit_planes
from sdrsac_cli.geometry.subsets import distinct
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.geometry.voxel_grid import voxel_means
from sdrsac_cli.registration.scan.prepared import PreparedScan

CELL = 0.3  # voxels
NEAR, WIDE = 3, 24  # cells; on a line, half as many are wide
RELIEF, INTENSITY = (
    slice(0, 3),
    3,
)  # columns: the way from the wide surface to the near one, and the grey's lead


class Texture:
    """In the file's coordinates. Each cell's contrast is measured when it is first needed."""

    def __init__(self, scan: PreparedScan, voxel: float) -> None:
        means, counts, labels = voxel_means(scan.sample, CELL * voxel)
        self.tree, self._plane = KdTree(move(means, invert(scan.local_from_file))), scan.plane
        self.has_intensity = scan.sample_intensity is not None
        self._greys = (np.bincount(labels, scan.sample_intensity) / counts)[self.tree.rows]
        self._contrast = np.full((len(self.tree.points), 4), np.nan)
        self.queries = np.random.default_rng(0).permutation(np.argsort(self.tree.rows))

    def contrast(self, cells: np.ndarray) -> np.ndarray:
        new, points = distinct(cells[np.isnan(self._contrast[cells, 0])]), self.tree.points
        if len(new):
            count = min(WIDE if self._plane is None else WIDE // 2, len(points))
            found = self.tree.neighbours(points[new], count)[0]
            wide = fit_planes(points, found) if self._plane is None else fit_lines(points, found, self._plane)
            heights = (
                np.einsum("kni,ki->k", points[found[:, :NEAR]] - wide.centres[:, None], wide.normals) / NEAR
            )
            greys = self._greys[found]
            self._contrast[new, RELIEF] = heights[:, None] * wide.normals
            self._contrast[new, INTENSITY] = greys[:, :NEAR].mean(axis=1) - greys.mean(axis=1)
        return self._contrast[cells]
