"""Other libraries' ICP, at its best: on all the points, from the true pose and within three spacings."""

import numpy as np
from harness.clouds import Array

from sdrsac_cli.runtime.extras import require


def point_to_plane(source: Array, target: Array, spacing: float) -> Array:
    o3d = require("open3d", "benchmark", "the peers")
    moving, fixed = (o3d.geometry.PointCloud(o3d.utility.Vector3dVector(each)) for each in (source, target))
    fixed.estimate_normals(o3d.geometry.KDTreeSearchParamKNN(20))
    icp = o3d.pipelines.registration
    step = icp.TransformationEstimationPointToPlane(icp.TukeyLoss(spacing))
    return np.array(icp.registration_icp(moving, fixed, 3 * spacing, np.eye(4), step).transformation)


def gicp(source: Array, target: Array, spacing: float) -> Array:
    small_gicp = require("small_gicp", "benchmark", "the peers")
    moving, fixed = small_gicp.PointCloud(source), small_gicp.PointCloud(target)
    tree = small_gicp.KdTree(fixed)
    small_gicp.estimate_covariances(fixed, tree)
    small_gicp.estimate_covariances(moving)
    ends = {"translation_epsilon": 1e-3 * spacing, "rotation_epsilon": 1e-5}
    return small_gicp.align(
        fixed, moving, tree, max_correspondence_distance=3 * spacing, **ends
    ).T_target_source


PEERS = {"Open3D": point_to_plane, "small_gicp": gicp}
