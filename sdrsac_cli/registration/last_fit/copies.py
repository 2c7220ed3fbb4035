"""Scans that hold the very same points, as a thinned or cropped copy does. No surface is as exact."""

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.icp.correspondences import with_points
from sdrsac_cli.registration.icp.kernels import cauchy
from sdrsac_cli.registration.icp.loop import Correspondences, icp
from sdrsac_cli.registration.last_fit.covariance import Body
from sdrsac_cli.registration.last_fit.overlap import ways_of
from sdrsac_cli.registration.last_fit.surfaces import FEWEST, Surfaces
from sdrsac_cli.registration.scan.view import View

PLACES, STEPS = 300, 8
MOST = 0.7  # of the sparser scan's points in the overlap, that must coincide
NEAR = 0.1  # of the spacing: how near they are where the surfaces fit
CLOSER = 0.1  # of that distance, which they must come under
AGREEING = 2.0  # times the surfaces' uncertainty. The nodes of two grids coincide too, at the wrong shift.


def nearest_points(view: View, count: int) -> Correspondences:
    """The sparser scan moves."""
    way = max(ways_of(view), key=lambda each: each.moving.spacing * each.scale / each.voxel)
    scan = view.target if way.is_backward else view.source
    return with_points(way, move(spread(scan.sample, count), invert(scan.local_from_file)))


def on_same_points(view: View, found: Surfaces, motion: np.ndarray, body: Body) -> Surfaces:
    """The fit as it was, unless the points coincide within its error."""
    if view.ways[0].fixed.mesh or view.ways[0].moving.mesh:
        return found
    pairs = nearest_points(view, PLACES)

    def apart(pose: np.ndarray) -> float:
        lengths = np.linalg.norm(pairs(pose, 0.0).residuals.reshape(-1, 3), axis=1)
        return float(np.sort(lengths)[int(MOST * len(lengths))]) if len(lengths) >= FEWEST else np.inf

    if (before := apart(found.pose)) > NEAR * min(view.scale * view.source.spacing, view.target.spacing):
        return found
    pose = icp(found.pose, pairs, [0.0] * STEPS, motion, cauchy, 0.002)
    is_agreed = body.size(body.twist(found.pose, pose)) <= AGREEING * body.uncertainty(found.error)
    return found._replace(pose=pose) if is_agreed and apart(pose) < CLOSER * before else found
