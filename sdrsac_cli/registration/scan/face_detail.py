"""The detail of a mesh whose points are samples of its faces."""

import numpy as np

from sdrsac_cli.registration.scan.detail import NEIGHBOURS, NORMAL, OFFSET, ROUGHNESS, Detail
from sdrsac_cli.runtime.threads import ThreadPool, lazy


class FaceDetail(Detail):
    """Its planes are the faces' own, so edges stay sharp and the two sides of a thin wall stay apart."""

    @lazy
    def station(self) -> np.ndarray | None:
        """Nobody saw these points, even if they enclose a room."""
        return None

    def _fit(self, points: np.ndarray, thread_pool: ThreadPool) -> np.ndarray:
        assert self.mesh
        planes, projections = super()._fit(points, thread_pool), self.mesh.nearest(points, 1e-3 * self.voxel)
        rows = np.flatnonzero(projections.faces >= 0)  # the others are points of the file that are in no face
        around = self.tree.points[self.tree.neighbours(points[rows], NEIGHBOURS)[0]] - points[rows, None]
        heights = np.sort(np.abs(np.einsum("kni,ki->kn", around, projections.normals[rows])), axis=1)
        planes[rows, NORMAL], planes[rows, OFFSET] = projections.normals[rows], 0
        # Facets only approximate a curve. Up to half of the neighbours may lie round an edge instead.
        planes[rows, ROUGHNESS] = np.minimum(planes[rows, ROUGHNESS], heights[:, NEIGHBOURS // 2 - 1])
        return planes
