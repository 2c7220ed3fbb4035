"""Other tools' registration, from N×3 arrays and a voxel size to a 4×4 pose.

The settings are those of each tool's own examples, and every global method ends with Open3D's point-to-plane
ICP on the downsampled clouds, within one voxel. This module imports nothing of sdrsac or SciPy, so that it
can be timed as a process of its own:

    python scripts/benchmarks/peers.py SOURCE TARGET VOXEL

prints the pose that Open3D's FPFH + RANSAC finds.
"""

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
import open3d

registration: Any = open3d.pipelines.registration
open3d.utility.set_verbosity_level(open3d.utility.VerbosityLevel.Error)

INLIER_VOXELS = 1.5
ICP_VOXELS = (10, 3, 1)
GICP_VOXEL = 0.25
RANSAC_ITERATIONS = 100_000
KISS_VOXEL = 0.3  # KISS-Matcher is tuned for LiDAR in metres, and finds nothing at millimetre voxels


def open3d_ransac(source: np.ndarray, target: np.ndarray, voxel: float) -> np.ndarray:
    """FPFH descriptors, mutual nearest neighbours, RANSAC."""
    clouds = _thinned(source, voxel), _thinned(target, voxel)
    found = registration.registration_ransac_based_on_feature_matching(
        *clouds,
        *(_fpfh(cloud, voxel) for cloud in clouds),
        mutual_filter=True,
        **_ransac_options(voxel, RANSAC_ITERATIONS),
    )
    return _icp(*clouds, voxel, found.transformation)


def open3d_fgr(source: np.ndarray, target: np.ndarray, voxel: float) -> np.ndarray:
    """Fast Global Registration on FPFH descriptors."""
    clouds = _thinned(source, voxel), _thinned(target, voxel)
    options = registration.FastGlobalRegistrationOption(maximum_correspondence_distance=INLIER_VOXELS * voxel)
    found = registration.registration_fgr_based_on_feature_matching(
        *clouds, *(_fpfh(cloud, voxel) for cloud in clouds), options
    )
    return _icp(*clouds, voxel, found.transformation)


def open3d_icp(
    source: np.ndarray, target: np.ndarray, voxel: float, start: np.ndarray | None = None
) -> np.ndarray:
    """No global search: ICP from `start` or else coinciding centroids, with a threshold that starts wide."""
    if start is not None:
        local = _to_local(target, 1)
        clouds = _thinned(_moved(source, local @ start), voxel), _thinned(_moved(target, local), voxel)
        return np.linalg.inv(local) @ _narrowing_icp(*clouds, voxel, np.eye(4)) @ local @ start
    clouds = _thinned(source, voxel), _thinned(target, voxel)
    pose = np.eye(4)
    pose[:3, 3] = clouds[1].get_center() - clouds[0].get_center()
    return _narrowing_icp(*clouds, voxel, pose)


def small_gicp(source: np.ndarray, target: np.ndarray, voxel: float, start: np.ndarray) -> np.ndarray:
    """GICP from `start`, with the same thresholds, on the scene scaled to the voxel of its examples."""
    import small_gicp as library

    local = _to_local(target, voxel / GICP_VOXEL)
    threads = os.cpu_count() or 1
    (moving, _), (fixed, tree) = (
        library.preprocess_points(points, GICP_VOXEL, num_threads=threads)
        for points in (_moved(source, local @ start), _moved(target, local))
    )
    pose = np.eye(4)
    for voxels in ICP_VOXELS:
        pose = library.align(
            fixed, moving, tree, pose, max_correspondence_distance=voxels * GICP_VOXEL, num_threads=threads
        ).T_target_source
    return np.linalg.inv(local) @ pose @ local @ start


def kiss_matcher(source: np.ndarray, target: np.ndarray, voxel: float, thin: bool = False) -> np.ndarray:
    """KISS-Matcher with its defaults, on the scene scaled to the voxel that it expects.

    It downsamples by itself, but is about twice as fast on clouds that Open3D did `thin` first.
    """
    from kiss_matcher import KISSMatcher, KISSMatcherConfig

    clouds = _cloud(source).voxel_down_sample(voxel), _thinned(target, voxel)
    given = [np.asarray(cloud.points) for cloud in clouds] if thin else [source, target]
    scale = KISS_VOXEL / voxel
    matcher = KISSMatcher(KISSMatcherConfig(KISS_VOXEL))
    found = matcher.estimate(*((points * scale).astype(np.float32) for points in given))
    pose = np.eye(4)
    pose[:3, :3] = found.rotation
    pose[:3, 3] = found.translation / scale
    return _icp(*clouds, voxel, pose)


def open3d_ransac_on_matches(
    source: np.ndarray, target: np.ndarray, matches: np.ndarray, voxel: float, iterations: int
) -> np.ndarray:
    """RANSAC on K×2 row numbers. It scores poses on every source point given, so it gets only these."""
    rows = np.column_stack([np.arange(len(matches)), matches[:, 1]]).astype(np.int32)
    found = registration.registration_ransac_based_on_correspondence(
        _cloud(source[matches[:, 0]]),
        _cloud(target),
        open3d.utility.Vector2iVector(rows),
        **_ransac_options(voxel, iterations),
    )
    clouds = _cloud(source).voxel_down_sample(voxel), _thinned(target, voxel)
    return _icp(*clouds, voxel, found.transformation)


def seed(number: int) -> None:
    """Open3D's threads share one generator, so runs with one seed can still differ a little."""
    open3d.utility.random.seed(number)


def _cloud(points: np.ndarray) -> Any:
    return open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))


def _thinned(points: np.ndarray, voxel: float) -> Any:
    cloud = _cloud(points).voxel_down_sample(voxel)
    cloud.estimate_normals(open3d.geometry.KDTreeSearchParamHybrid(2 * voxel, 30))
    return cloud


def _fpfh(cloud: Any, voxel: float) -> Any:
    cloud.orient_normals_towards_camera_location()  # the origin; FPFH matches better with consistent signs
    return registration.compute_fpfh_feature(cloud, open3d.geometry.KDTreeSearchParamHybrid(5 * voxel, 100))


def _ransac_options(voxel: float, iterations: int) -> dict[str, Any]:
    return {
        "max_correspondence_distance": INLIER_VOXELS * voxel,
        "estimation_method": registration.TransformationEstimationPointToPoint(),
        "ransac_n": 3,
        "checkers": [
            registration.CorrespondenceCheckerBasedOnEdgeLength(0.9),
            registration.CorrespondenceCheckerBasedOnDistance(INLIER_VOXELS * voxel),
        ],
        "criteria": registration.RANSACConvergenceCriteria(iterations, 0.999),
    }


def _to_local(points: np.ndarray, unit: float) -> np.ndarray:
    """ICP linearises about the origin, so it fails on map coordinates unless they are centred."""
    local = np.diag([1 / unit] * 3 + [1])
    local[:3, 3] = -points.mean(axis=0) / unit
    return local


def _moved(points: np.ndarray, pose: np.ndarray) -> np.ndarray:
    return np.asarray(_cloud(points).transform(pose).points)


def _narrowing_icp(source: Any, target: Any, voxel: float, pose: np.ndarray) -> np.ndarray:
    is_flat = target.get_axis_aligned_bounding_box().get_extent()[2] < 1e-6 * voxel
    to_point = registration.TransformationEstimationPointToPoint()  # a 2D cloud's one plane holds nothing
    for voxels in ICP_VOXELS:
        if is_flat:
            pose = registration.registration_icp(
                source, target, voxels * voxel, pose, to_point
            ).transformation
        else:
            pose = _icp(source, target, voxels * voxel, pose)
    return pose


def _icp(source: Any, target: Any, reach: float, start: np.ndarray) -> np.ndarray:
    to_plane = registration.TransformationEstimationPointToPlane()
    return np.array(registration.registration_icp(source, target, reach, start, to_plane).transformation)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    source, target = (
        open3d.io.read_point_cloud(Path(name), remove_nan_points=True) for name in sys.argv[1:3]
    )
    pose = open3d_ransac(np.asarray(source.points), np.asarray(target.points), float(sys.argv[3]))
    np.savetxt(sys.stdout, pose)
