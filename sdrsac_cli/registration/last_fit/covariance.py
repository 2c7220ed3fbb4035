"""How far a fitted pose may be off. Twists are a turn, a shift and a growth about the source's centroid."""

import functools
import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move, scale_of
from sdrsac_cli.registration.icp.loop import Pairs, jacobians
from sdrsac_cli.registration.icp.motions import products
from sdrsac_cli.registration.scan.prepared import PreparedScan

LEVEL = 0.95
BLOCKS = 12, 48  # that the overlap is cut into, each a sample of the errors that neighbours share
FEWEST = 4  # places in a block
SLOPE = 0.6  # of its weight, by which a residual's pull grows: a robust fit holds less firmly than it seems
MEAN = 0.65  # times the sum of a residual's square and its expected one: their mean, and a little to spare
BY_CHANCE = 0.5  # of the scatter that noisy normals cause in a motion's information
UNSEEN = 0.5  # voxels: the standard deviation of a motion that nothing holds, in a pose that is aligned
ABSORBED = 0.7  # the power of the design effect, by which the pose hides errors that are shared widely
MODELLED = 0.05  # of the shape that quadrics miss: the bias that it leaves in a pose
EVENLY = 0.15  # of the variance, that is added in all directions
FREEDOM = 30  # degrees of it, in a scatter taken from blocks of unequal weight
DRAWS = 2000


class Error(NamedTuple):
    covariance: np.ndarray  # 7×7
    freedom: int
    independent: float = 1.0  # the share of it that more points would average out
    offset: np.ndarray = np.zeros(7)  # to the pose that the data ask for, where another is reported


class Body:
    """The moved source, on whose points a twist's size is measured."""

    def __init__(self, source: PreparedScan, centroid: np.ndarray, pose: np.ndarray) -> None:
        self.centre = move(centroid[None], pose)[0]
        points = move(spread(source.sample, 500), pose @ invert(source.local_from_file))
        self.rounding = 4 * float(np.spacing(np.abs(points).max()))  # no pose is known better
        arms = points - self.centre
        mean, squares = arms.mean(axis=0), np.einsum("ki,kj->ij", arms, arms) / len(arms)
        inertia = np.eye(7)
        inertia[:3, :3], inertia[6, 6] = (1 + 1e-9) * squares.trace() * np.eye(3) - squares, squares.trace()
        inertia[:3, 3:6], inertia[3:6, :3] = _cross(mean), _cross(mean).T
        inertia[6, 3:6] = inertia[3:6, 6] = mean
        self.inertia = inertia

    def size(self, twist: np.ndarray) -> float:
        """How far it moves the points, RMS."""
        return math.sqrt(max(twist @ self.inertia @ twist, 0))

    def variance(self, covariance: np.ndarray) -> float:
        return float(np.sum(self.inertia * covariance))

    def twist(self, pose: np.ndarray, to: np.ndarray) -> np.ndarray:
        """From one pose to another that is near it."""
        step = to @ invert(pose)
        skew = (step[:3, :3] - step[:3, :3].T) / 2
        shift = move(self.centre[None], step)[0] - self.centre
        return np.array([skew[2, 1], skew[0, 2], skew[1, 0], *shift, math.log(scale_of(step))])

    def within(self, length: float, motion: np.ndarray) -> Error:
        """The error of a pose of which no more is known than that it is off by at most about that length."""
        return Error(self.evenly(motion) * length**2 / 2, 100)

    def evenly(self, motion: np.ndarray) -> np.ndarray:
        """The covariance that moves the points by 1 RMS, and by as much in each motion."""
        return motion @ np.linalg.inv(motion.T @ self.inertia @ motion) @ motion.T / motion.shape[1]

    def speeds(self, pairs: Pairs, motion: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `jacobians`, for motions that move the points by 1 RMS; and the twists of those, as columns."""
        centre, radius, speeds = jacobians(pairs, motion)
        twists, arm = motion / np.array([radius] * 3 + [1] * 3 + [radius])[:, None], self.centre - centre
        twists[3:6] += np.outer(arm, twists[6]) - _cross(arm) @ twists[:3]
        masses, axes = np.linalg.eigh(twists.T @ self.inertia @ twists)
        unscale = axes / np.sqrt(np.maximum(masses, 1e-12 * masses[-1]))
        both = speeds.reshape(2, motion.shape[1], -1)
        return np.einsum("ab,sak->sbk", unscale, both), twists @ unscale

    def uncertainty(self, error: Error) -> float:
        """The RMS distance that the error stays within, with Student's scatter about its offset."""
        variances, axes = np.linalg.eigh(self._root @ error.covariance @ self._root.T)
        draws = _draws(min(error.freedom, 100)) * np.sqrt(np.maximum(variances, 0))
        draws += np.abs(self._root @ error.offset @ axes)
        rank = int(LEVEL * DRAWS)
        return math.sqrt(np.partition(np.einsum("ka,ka->k", draws, draws), rank)[rank]) + self.rounding

    @functools.cached_property
    def _root(self) -> np.ndarray:
        units = np.sqrt(self.inertia.diagonal())
        masses, axes = np.linalg.eigh(self.inertia / np.outer(units, units))
        return (axes * np.sqrt(np.maximum(masses, 0))).T * units


def of_surfaces(pairs: Pairs, motion: np.ndarray, body: Body, voxel: float) -> Error:
    """The pairs are weighed, and near ones are together.

    The inverse Hessian takes every residual's error as independent. Here whole blocks of the overlap are the
    samples, so an error that neighbours share does not average out.
    """
    (theirs, own), twists = body.speeds(pairs, motion)
    count, weights, rows = len(theirs), pairs.weights, (theirs + own) / 2
    squares = (pairs.residuals / pairs.noise) ** 2
    misfit = np.average(squares, weights=weights * pairs.noise**2) * len(squares) / (len(squares) - count)
    weights = weights / np.clip(10 * misfit, 1e-20, 1)  # copies fit far more closely than their noise
    # Noise in one scan's normals would pass for relief, so only what both scans show counts.
    shared = products(np.vstack([theirs, own]), weights)[:count, count:]
    strengths, axes = np.linalg.eigh((shared + shared.T) / 2)
    noisy = weights / 2 * np.einsum("ab,ak->bk", axes, theirs - own) ** 2
    strengths = SLOPE * np.maximum(strengths, BY_CHANCE * np.linalg.norm(noisy, axis=1))
    prior = (UNSEEN * voxel) ** -2
    inverse = axes / (strengths + prior + 1e-14 * strengths[-1]) @ axes.T
    gains = np.einsum("ab,bk->ak", inverse, rows)
    pulls = gains * (weights * pairs.residuals)
    # The blocks are cut to equal leverage, so that none of them draws the pose wholly its way.
    leverage = weights * np.einsum("ak,ak->k", gains, rows)
    apart = products(gains, weights**2 * (misfit * pairs.noise**2 + pairs.residuals**2) * MEAN)
    samples, cumulative = [], np.cumsum(leverage)
    for blocks in BLOCKS:
        if len(weights) >= FEWEST * blocks:
            starts = np.unique(cumulative.searchsorted(cumulative[-1] * np.arange(blocks) / blocks))
            sums = np.add.reduceat(pulls, starts, axis=1)
            samples.append(products(sums, np.full(len(starts), blocks / max(blocks - count / 2, 1))))
    together = np.mean(samples, axis=0) if samples else apart
    effect = max(together.trace() / (apart.trace() + 1e-300), 1.0)
    covariance = (together + effect * apart) / 2 if effect > 1 else apart
    covariance = covariance + prior * inverse @ inverse
    return Error(twists @ covariance @ twists.T, FREEDOM, 1 / effect, twists @ pulls.sum(axis=1))


def with_unseen(error: Error, independent: float, pairs: Pairs, motion: np.ndarray, body: Body) -> Error:
    """With the errors that leave no residual.

    The `pairs` lie too far apart to share any points, and their noise is the scans' scatter. That share of
    their error was `independent`.
    """
    covariance = error.covariance / independent**ABSORBED
    scatter, usual = float(np.median(pairs.noise)), float(np.median(np.abs(pairs.residuals)))
    bias = min(MODELLED * max(scatter - 2.5 * usual, 0), usual)  # scatter that both scans share is shape
    even = (EVENLY * body.variance(covariance) + bias**2) * body.evenly(motion)
    return error._replace(covariance=covariance + even)


def of_points(pairs: Pairs, motion: np.ndarray, body: Body, dimensions: int) -> Error:
    """Of pairs from point to point, whose errors are independent and all of one kind."""
    (rows, _), twists = body.speeds(pairs, motion)
    gains, count = (
        np.einsum("ab,bk->ak", np.linalg.pinv(products(rows, pairs.weights)), rows),
        len(rows[0]) // 3,
    )
    step = np.einsum("ak,k->a", gains, pairs.residuals)
    left = (pairs.residuals - np.einsum("ak,a->k", rows, step)).reshape(-1, 3)
    freedom = max(dimensions * count - len(rows), 1)
    noise = np.einsum("ki,kj->ij", left, left) * dimensions / freedom
    # Heights are often worse than positions, but a few pairs cannot tell in which direction.
    even = min(4 / count, 1)
    noise = (1 - even) * noise + even * np.eye(3) * np.trace(noise) / dimensions
    gains = gains.reshape(len(rows), count, 3)
    covariance = np.einsum("aki,bki->ab", gains @ noise, gains)
    return Error(twists @ covariance @ twists.T, freedom, offset=twists @ step)


def _cross(vector: np.ndarray) -> np.ndarray:
    x, y, z = vector.tolist()
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])


@functools.cache
def _draws(freedom: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    return rng.normal(size=(DRAWS, 7)) * np.sqrt(freedom / rng.chisquare(freedom, (DRAWS, 1)))
