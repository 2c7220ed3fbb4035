"""Other tools' registration, from N×3 arrays and a voxel size to a 4×4 pose.

The settings are those of each tool's own examples, and every method ends with Open3D's point-to-plane
ICP on the downsampled clouds, within one voxel. This module imports nothing of sdrsac or SciPy, so that it
can be timed as a process of its own:

    python scripts/benchmarks/peers.py SOURCE TARGET VOXEL

prints the pose that Open3D's FPFH + RANSAC finds.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import open3d

registration: Any = open3d.pipelines.registration
open3d.utility.set_verbosity_level(open3d.utility.VerbosityLevel.Error)

INLIER_VOXELS = 1.5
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


def open3d_icp(source: np.ndarray, target: np.ndarray, voxel: float) -> np.ndarray:
    """No global search: ICP from coinciding centroids, with a threshold that starts wide."""
    clouds = _thinned(source, voxel), _thinned(target, voxel)
    pose = np.eye(4)
    pose[:3, 3] = clouds[1].get_center() - clouds[0].get_center()
    for voxels in (10, 3, 1):
        pose = _icp(*clouds, voxels * voxel, pose)
    return pose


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
