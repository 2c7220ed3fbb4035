"""All poses at once: robust Gauss-Newton steps on sparse normal equations.

A pose is nudged in its scan's own frame, so neither the unit nor a distant origin affects the result.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu
from scipy.spatial.transform import Rotation

from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.multiway.edges import Edges
from sdrsac_cli.multiway.topology import label_components
from sdrsac_cli.multiway.tuning import MULTIWAY

LOOPS_AT_ONCE = 64


def optimise(
    edges: Edges, rows: np.ndarray, poses: np.ndarray, closing: np.ndarray | None = None
) -> np.ndarray:
    """The poses that best meet the edges in `rows`. One scan of each connected component stays put.

    `closing` marks edges that close a loop. Each pulls alone against the drift, so it is never faded out.
    """
    if not len(rows):
        return poses
    trust = np.maximum(edges.confidence[rows], MULTIWAY.least_trust) * np.minimum(
        edges.area[rows] / MULTIWAY.full_area, 1
    )
    is_closing = np.zeros(len(rows), dtype=bool) if closing is None else closing[rows]
    information, free = edges.information[rows], _free_unknowns(edges, rows, len(poses))
    for number in range(MULTIWAY.most_steps):
        errors, jacobian = _linearise(edges, rows, poses)
        weights = trust
        if number >= MULTIWAY.plain_steps:  # Cauchy's weights, at a scale that the edges themselves set
            squares = _squares(errors, information)
            weights = trust / (1 + squares / max(9 * np.median(squares), MULTIWAY.least_outlier**2))
        weights = np.where(is_closing, np.maximum(trust, MULTIWAY.closing_trust), weights)
        jacobian = jacobian[:, free]
        pull = jacobian.T @ _diagonal(information * weights[:, None, None])
        step = np.zeros(6 * len(poses))
        step[free] = -_factor(pull @ jacobian).solve(pull @ errors.ravel())
        poses = poses @ _motions(step.reshape(-1, 6))
        change = _squares((jacobian @ step[free]).reshape(-1, 6), information)
        if number >= MULTIWAY.plain_steps and change.max() < MULTIWAY.settled**2:
            break
    return poses


def strain_to_close(edges: Edges, rows: np.ndarray, poses: np.ndarray, loops: np.ndarray) -> np.ndarray:
    """For each edge in `loops`, the root of the squared residuals that it would add to those in `rows`.

    Drift along a chain leaves a wide residual at a true edge that closes it, but one that is cheap to spread.
    """
    free = _free_unknowns(edges, rows, len(poses))
    jacobian = _linearise(edges, rows, poses)[1][:, free]
    factor = _factor(jacobian.T @ _diagonal(edges.information[rows]) @ jacobian)
    strains = []
    for part in np.split(loops, range(LOOPS_AT_ONCE, len(loops), LOOPS_AT_ONCE)):
        errors, jacobian = _linearise(edges, part, poses)
        jacobian = jacobian[:, free]
        slack = (jacobian @ factor.solve(jacobian.T.toarray())).reshape(len(part), 6, len(part), 6)
        slack = np.einsum("kikj->kij", slack) + np.linalg.inv(edges.information[part])
        strains.append(np.sqrt(np.abs(_squares(errors, np.linalg.inv(slack)))))
    return np.concatenate(strains)


def _linearise(edges: Edges, rows: np.ndarray, poses: np.ndarray) -> tuple[np.ndarray, sparse.csc_matrix]:
    """Each edge's error as (turn, shift) in its source's frame, and its derivative by all the nudges."""
    source, target = edges.source[rows], edges.target[rows]
    back = invert(poses[source]) @ poses[target]
    mismatch = invert(back @ edges.pose[rows])
    errors = np.hstack([Rotation.from_matrix(mismatch[:, :3, :3]).as_rotvec(), mismatch[:, :3, 3]])
    blocks = np.zeros((len(rows), 2, 6, 6))
    blocks[:, 0] = np.eye(6)
    blocks[:, 1, :3, :3] = blocks[:, 1, 3:, 3:] = -back[:, :3, :3]
    blocks[:, 1, 3:, :3] = -np.cross(back[:, :3, 3:], back[:, :3, :3], axis=1)
    layout = blocks.reshape(-1, 6, 6), np.column_stack([source, target]).ravel(), 2 * np.arange(len(rows) + 1)
    return errors, sparse.bsr_matrix(layout, shape=(6 * len(rows), 6 * len(poses))).tocsc()


def _free_unknowns(edges: Edges, rows: np.ndarray, count: int) -> np.ndarray:
    free = np.ones((count, 6), dtype=bool)
    free[np.unique(label_components(edges, rows, count), return_index=True)[1]] = False
    return np.flatnonzero(free)


def _diagonal(blocks: np.ndarray) -> sparse.bsr_matrix:
    return sparse.bsr_matrix((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1)))


def _factor(matrix: sparse.spmatrix) -> SuperLU:
    """The matrix is positive definite, so it needs no pivoting. The damping absorbs rounding."""
    damped = (matrix + sparse.diags(1e-12 * matrix.diagonal())).tocsc()
    return splu(damped, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _squares(twists: np.ndarray, information: np.ndarray) -> np.ndarray:
    return np.einsum("ki,kij,kj->k", twists, information, twists)


def _motions(twists: np.ndarray) -> np.ndarray:
    motions = np.tile(np.eye(4), (len(twists), 1, 1))
    motions[:, :3, :3] = Rotation.from_rotvec(twists[:, :3]).as_matrix()
    motions[:, :3, 3] = twists[:, 3:]
    return motions
