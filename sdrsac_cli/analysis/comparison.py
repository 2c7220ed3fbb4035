"""A moved source against its target: each point's deviation and level of detection, and their summary."""

import numpy as np

from sdrsac_cli.analysis.detection import SIGMAS, PoseError, local_variances
from sdrsac_cli.analysis.deviation import DEVIATING, Deviation
from sdrsac_cli.analysis.heights import is_ground
from sdrsac_cli.analysis.tolerance import are_strays, worst_area
from sdrsac_cli.geometry.points import finite_rows
from sdrsac_cli.geometry.transforms import invert, move, scale_of
from sdrsac_cli.record import DEVIATION_FIELDS, Record
from sdrsac_cli.registration.kind import common_planes
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.upright import AXES
from sdrsac_cli.runtime.threads import ThreadPool

SURFACE_ERRORS = 10.0  # standard errors of the target's surface, which all points of an area share
SAME = 1e-5  # voxels: a point that is farther from all of the source's is not one of them


class Comparison:
    """The record must have a pose. Without a covariance, that is taken to be exact."""

    def __init__(
        self,
        source: PreparedScan,
        target: PreparedScan,
        record: Record,
        tolerance: float | None = None,
        threads: int | None = None,
    ) -> None:
        self._source, self._target, self._tolerance, self._threads = source, target, tolerance, threads
        self._pose = np.array(record["transform"])
        self._residual = np.inf if record["residual"] is None else record["residual"]
        covariance = np.array(record["covariance"] or np.zeros((6, 6)))
        self.error = PoseError(covariance, move(source.centroid[None], self._pose)[0])
        self._axes = np.roll(np.arange(3), 2 - AXES.index(record["config"].get("up") or "z"))  # up is last
        self._is_ground = not common_planes(source, target) and is_ground(target, np.eye(4)[self._axes])
        self.deviation = Deviation(source, target, record, is_far=self._is_ground or tolerance is not None)
        points = move(source.tree.points, self._pose)
        with ThreadPool(threads) as thread_pool:
            self._measured = values, normals, errors, partners = self.deviation(points, thread_pool)
            if len(far := np.flatnonzero(np.abs(values) > self.deviation.nearby)):
                values[far[are_strays(source.tree, far)]] = np.nan
            self._rows = rows = np.flatnonzero(np.isfinite(values))
            self._by_pose, self._levels = np.full((2, len(points)), np.nan, np.float32)

            def settle(start: int) -> None:
                part = slice(start, start + DEVIATING.chunk)
                self._by_pose[part] = self.error.variances(self.error.gains(points[part], normals[part]))
                points[part] -= values[part, None] * normals[part]  # onto the target's surface

            thread_pool.map(settle, range(0, len(points), DEVIATING.chunk))
            points = points.take(rows, axis=0)
            noise = local_variances(points, values[rows], partners[rows], thread_pool)
        self._levels[rows] = SIGMAS * np.sqrt(noise + errors[rows] ** 2 + self._by_pose[rows])

    def fields(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """For the moved rows of the source's file, which may also be a mesh's corners or withheld."""
        values, levels = np.full((2, len(points)), np.nan, np.float32)
        back = invert(self._pose)

        def look_up(start: int) -> np.ndarray:
            """Returns the rows that are not among the measured points."""
            rows = start + np.flatnonzero(finite_rows(points[start : start + DEVIATING.chunk]))
            found, gaps = self._source.tree.nearest(move(points.take(rows, axis=0), back))
            values[rows], levels[rows] = self._measured.values[found], self._levels[found]
            return rows[gaps > SAME * self._source.voxel]

        with ThreadPool(self._threads) as thread_pool:
            others = np.concatenate(thread_pool.map(look_up, range(0, len(points) or 1, DEVIATING.chunk)))
            if len(others):
                values[others] = self.deviation(points[others], thread_pool).values
        return {"deviation": values, "lod": np.where(np.isnan(values), values, levels)}

    def figures(self) -> dict[str, float | bool | None]:
        """The record's `deviation`."""
        figures: dict[str, float | bool | None] = dict.fromkeys(DEVIATION_FIELDS)
        figures["tolerance"] = self._tolerance
        if not len(values := self._measured.values[self._rows].astype(float)):
            return figures
        level = float(np.median(self._levels[self._rows]))
        figures |= {"min": float(values.min()), "max": float(values.max()), "mean": float(values.mean())}
        figures |= {"rms": float(np.sqrt(np.mean(values**2))), "lod": level}
        if self._tolerance is not None:
            figures |= self._check(self._tolerance, level)
            figures["outside"] = float(np.mean(np.abs(values) > self._tolerance))
        if self._is_ground and (volumes := self._volumes()):
            figures |= zip(("cut", "fill", "volume_uncertainty"), volumes, strict=True)
        return figures

    def _check(self, tolerance: float, level: float) -> dict[str, float | bool | None]:
        """Below the floor a deviation may be noise, so it fails no part, and no part can pass."""
        errors = np.maximum(self._measured.errors, np.median(self._measured.errors[self._rows]))
        floors = np.maximum(SURFACE_ERRORS * errors + SIGMAS * np.sqrt(self._by_pose), level)
        tightest, tree = float(np.median(floors[self._rows])), self._source.tree
        if not (worst := worst_area(tree, self._measured, np.maximum(floors, tolerance))):
            return {}
        x, y, z = move(tree.points[worst.row][None], self._pose)[0].tolist()
        passed = False if worst.is_out else True if tolerance >= tightest else None
        place = {"worst_x": x, "worst_y": y, "worst_z": z}
        return {"passed": passed, "tightest": tightest, "worst": worst.deviation, **place}

    def _volumes(self) -> tuple[float, float, float] | None:
        from sdrsac_cli.analysis.volumes import cut_and_fill  # SciPy is slow to import

        axes, motions = self._axes, np.r_[self._axes, 3 + self._axes]
        error = PoseError(self.error.covariance[np.ix_(motions, motions)], self.error.centre[axes])
        source, target = move(self._source.tree.points, self._pose), self._target.tree.points
        if not is_ground(self._source, self._pose[axes]):
            return None
        gap = DEVIATING.reach * max(
            self._target.detail.voxel, self._source.detail.voxel * scale_of(self._pose)
        )
        with ThreadPool(self._threads) as thread_pool:
            return cut_and_fill(
                source.take(axes, axis=1), target.take(axes, axis=1), gap, self._residual, error, thread_pool
            )
