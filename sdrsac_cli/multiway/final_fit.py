"""The last optimisation, with each edge measured again at its scans' noise level."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee
from threadpoolctl import threadpool_limits

from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.multiway.assemble import Assembly, usual_residual
from sdrsac_cli.multiway.details import Details
from sdrsac_cli.multiway.edges import Edge, Edges, information_of
from sdrsac_cli.multiway.pose_graph import optimise
from sdrsac_cli.multiway.topology import adjacency
from sdrsac_cli.multiway.tuning import MULTIWAY
from sdrsac_cli.registration.icp.correspondences import with_planes
from sdrsac_cli.registration.icp.loop import icp


@threadpool_limits.wrap(limits=1)
def final_fit(found: Sequence[Edge], assembly: Assembly, details: Details, may_refit: bool) -> np.ndarray:
    """The assembly's poses, improved. Scans are not moved from one component or place to another."""
    poses, rows = assembly.poses, np.flatnonzero(assembly.used)
    # Without a cycle each pair's own pose is met exactly. Warped scans have no noise level in common.
    if not 0 < usual_residual(assembly.residuals[rows]) < MULTIWAY.warped:
        return poses
    # In this order, neighbours come together, while their detail is still in memory.
    places = np.argsort(reverse_cuthill_mckee(adjacency(Edges(found), rows, len(poses)), symmetric_mode=True))
    used = sorted(
        (found[int(row)] for row in rows), key=lambda edge: sorted(places[[edge.source, edge.target]])
    )
    edges = [
        _in_detail(edge, invert(poses[edge.target]) @ poses[edge.source], details, may_refit) for edge in used
    ]
    return optimise(Edges(edges), np.arange(len(edges)), poses)


def _in_detail(edge: Edge, modelled: np.ndarray, details: Details, may_refit: bool) -> Edge:
    """The edge, held by the points that agree to the noise, and the more firmly the less noise there is.

    Its pair saw every point, so its pose stands unless one near the model's is clearly better.
    """
    if edge.is_landmarks or not details.are_surfaces(edge.source, edge.target):
        return edge
    pair = details.pair(edge.source, edge.target)
    queries, poses = pair.moving.queries(MULTIWAY.detail_queries), [edge.pose]
    queries = queries[pair.touch(queries, edge.pose).found >= 0]
    if len(queries) < MULTIWAY.fewest_agreeing:
        return edge
    if may_refit:
        back = pair.reversed()
        pairing = with_planes([(pair, queries), (back, back.moving.queries(MULTIWAY.detail_queries))])
        poses.append(icp(modelled, pairing, [pair.voxel * each for each in MULTIWAY.refit_widths]))
    contacts = [pair.touch(queries, pose, 0.5) for pose in poses]
    agreeing = [pair.agreement(contact) for contact in contacts]
    best = -1 if agreeing[-1].sum() > MULTIWAY.refit_gain * agreeing[0].sum() else 0
    if agreeing[best].sum() < max(MULTIWAY.fewest_agreeing, MULTIWAY.sharp * contacts[best].over.sum()):
        return edge
    holds = agreeing[best] > 0.3
    scatter = max(
        float(np.sqrt(np.mean(contacts[best].residuals[holds] ** 2))) / edge.voxel, MULTIWAY.finest_noise
    )
    information = information_of(queries[holds, :6], edge.voxel, MULTIWAY.fine_grip)
    return edge._replace(pose=poses[best], information=information * (MULTIWAY.coarse_noise / scatter) ** 2)
