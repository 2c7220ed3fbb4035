"""Where the scanner stood: a place that the file suggests, if the points bear it out, or else by a search.

A false station makes right poses look seen through, so in doubt there is none.
"""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.geometry.viewing import FINE_RAYS, RAYS, Fit, Viewing
from sdrsac_cli.registration.scan.tuning import PREPROCESS, STATION


class Candidate(NamedTuple):
    place: np.ndarray
    is_aimed: bool  # stated as a pose, or looking along the file's z axis as a camera does


def find_station(
    sample: np.ndarray, local_from_file: np.ndarray, plane: np.ndarray | None, stated: np.ndarray | None
) -> np.ndarray | None:
    """The one place that a scan was taken from, or None if it is no single view, or does not show it.

    The `sample` is local. The result, the `stated` station and a 2D scan's `plane` are in the file's frame.
    """
    if len(sample) <= PREPROCESS.few:
        return None
    radius = float(np.sqrt(np.einsum("ij,ij->", sample, sample) / len(sample)))
    turn = local_from_file[:3, :3] / np.linalg.norm(local_from_file[0, :3])
    search = _Search(Viewing(sample / radius, None if plane is None else turn @ plane), len(sample))
    if search.viewing.roughness > STATION.rough and search.viewing.unevenness < STATION.uneven:
        return None
    given = np.zeros((1, 3)) if stated is None else np.array([stated, np.zeros(3)])
    places = move(given, local_from_file) / radius
    if plane is not None:  # a level sweep may be stored at any height
        places -= np.outer(places @ turn @ plane, turn @ plane)
    is_camera = abs(places[-1] @ turn[:, 2]) > STATION.on_axis * np.linalg.norm(places[-1])
    aimed = [True] * (len(places) - 1) + [bool(is_camera)]
    place = search.station([Candidate(*each) for each in zip(places, aimed, strict=True)])
    if place is None:
        return None
    if plane is None and len(same := given[(places == place).all(axis=1)]):
        return same[0]
    return move(place[None] * radius, invert(local_from_file))[0]


class _Search:
    """In the scan's local frame, in units of its radius."""

    def __init__(self, viewing: Viewing, count: int) -> None:
        self.viewing, self._count = viewing, count
        # Between few rays, and in foliage, surfaces seem to cover each other from the true station too.
        self._blur = STATION.sparse_blur * viewing.roughness * min(1, RAYS / min(count, FINE_RAYS))

    def station(self, candidates: list[Candidate]) -> np.ndarray | None:
        for place, is_aimed in candidates:
            if np.linalg.norm(place) > STATION.farthest:
                continue
            fit = self._fit(place)
            if not (self._is_view(place, fit, is_given=True) or (is_aimed and self._is_camera(place, fit))):
                continue
            # A robot's origin may be on the floor, and a centred scan's near its station by chance.
            near = self.viewing.fit(self.viewing.around(place, 0.4, 8))
            own = near.unexplained[0]
            if own - near.unexplained.min() < STATION.doubted * min(own, STATION.explained):
                return place
            better = self.viewing.descend(self.viewing.descend(place, 0.7, 7), 0.15, 2, is_fine=True)
            other = self._fit(better)
            is_better = other.cost < fit.cost and other.unexplained < STATION.improved * fit.unexplained
            return better if is_better and self._is_view(better, other, is_given=True) else place
        return self._searched()

    def _searched(self) -> np.ndarray | None:
        viewing, star = self.viewing, self.viewing.star
        is_even = viewing.unevenness < STATION.thinning
        if is_even and np.linalg.eigvalsh(np.einsum("pi,pj->ij", viewing.normals, viewing.normals))[
            -1
        ] > STATION.level * len(viewing.normals):
            return None
        densest = viewing.probes[viewing.sparsity < np.quantile(viewing.sparsity, 0.2) + 1e-9].mean(axis=0)
        places = np.vstack(
            [densest + 0.12 * star(6), densest + star(8)[1:], 0.5 * star(8), 3.5 * star(10)[1:]]
        )
        fits = viewing.fit(places)
        is_within = (fits.surrounded > STATION.open) & (fits.occluded < STATION.hopeless)
        is_likely = is_within | (fits.unexplained < STATION.hinted)
        if not is_likely.any():
            return None
        place = viewing.descend(places[np.where(is_likely, fits.cost, np.inf).argmin()], 0.7, 5)
        fit = self._fit(place)
        if fit.unexplained > STATION.hinted and (
            fit.surrounded < STATION.open / 2 or fit.occluded > STATION.hopeless
        ):
            return None
        place = viewing.descend(place, 0.5, 7, is_fine=True)
        fit = self._fit(place)
        if fit.surrounded < STATION.enclosed and (rival := self._opposite(place)) is not None:
            other = self._fit(rival)
            if abs(other.cost - fit.cost) < STATION.sided:
                return None
            if other.cost < fit.cost:
                place = viewing.descend(rival, 0.2, 3, is_fine=True)
                fit = self._fit(place)
        is_shown = fit.unexplained < STATION.explained and self._is_camera(place, fit)
        return place if is_shown or self._is_view(place, fit) else None

    def _fit(self, place: np.ndarray) -> Fit:
        return self.viewing.fit(place[None], is_fine=True).of(0)

    def _opposite(self, place: np.ndarray) -> np.ndarray | None:
        """The best place behind the surface, if there is one: ground looks much the same from beneath."""
        viewing = self.viewing
        sides = np.sign(viewing.seen_from(place[None])[1][0])
        front = np.einsum("p,pi->i", sides, viewing.normals)
        front /= np.linalg.norm(front) + 1e-12
        rival = place - 2 * front * np.median((place - viewing.probes) @ front)
        rival = viewing.descend(rival, 0.5, 4)
        return rival if np.mean(sides * viewing.seen_from(rival[None])[1][0] < 0) > 0.5 else None

    def _is_view(self, place: np.ndarray, fit: Fit, is_given: bool = False) -> bool:
        """Whether the points show the place, by how they thin out or by their shadows.

        A search finds the best of many places, so it must show more than a given one.
        """
        viewing = self.viewing
        if is_given:
            fit = fit._replace(occluded=fit.occluded / STATION.favour)
        if fit.unexplained < STATION.certain:
            return bool(fit.occluded < STATION.hopeless + self._blur)
        if viewing.roughness > STATION.rough:
            return False
        if viewing.unevenness**2 * (1 - fit.unexplained) > STATION.thinning**2:
            if fit.unexplained < STATION.explained:
                return bool(fit.occluded < STATION.occluded + self._blur)
            if is_given:
                return bool(fit.occluded < STATION.occluded + self._blur / 2)
        if fit.unexplained < STATION.faint:
            is_inside = bool(fit.surrounded > STATION.open)
        else:  # thinning leaves an even density; one that is uneven for another reason is no single view's
            is_even = viewing.unevenness < STATION.thinning
            is_inside = bool(
                is_even and fit.surrounded > STATION.enclosed and fit.occluded < STATION.occluded / 2
            )
        if not is_inside or fit.occluded > STATION.occluded or self._count < STATION.shadow_points:
            return False
        # A convex solid is seen whole from anywhere inside, and at much the same range from its centre.
        shadows = np.median(viewing.fit(viewing.around(place, 0.7, 8)[1:]).occluded) - fit.occluded
        depth = np.log(viewing.seen_from(place[None])[0]).std()
        return bool(shadows > STATION.shadows and depth > STATION.depth)

    def _is_camera(self, place: np.ndarray, fit: Fit) -> bool:
        """Whether the scan is one side of something, seen from outside. Open ground has too little relief."""
        distance = float(np.linalg.norm(place))
        if not 1 < distance < STATION.farthest or fit.occluded > STATION.occluded + self._blur:
            return False
        relief = (self.viewing.probes @ place).std() / distance
        return bool(relief > STATION.relief and np.abs(self.viewing.seen_from(place[None])[1]).mean() > 0.5)
