"""Folds are sites: no scan, room, log or shape is on both sides."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from pairs import Recipe

FOLDS = 8


def assign(recipes: Iterable[Recipe]) -> dict[str, int]:
    """Each site's fold. The sites of a suite are dealt out evenly, the largest first."""
    suites: dict[str, Counter[str]] = defaultdict(Counter)
    for recipe in recipes:
        suites[recipe.suite].update(recipe.site.split("+"))
    folds: dict[str, int] = {}
    totals = [0] * FOLDS
    for sites in suites.values():
        loads = [
            sum(count for site, count in sites.items() if folds.get(site) == fold) for fold in range(FOLDS)
        ]
        for site, count in sorted(sites.items(), key=lambda each: (-each[1], each[0])):
            if site not in folds:
                folds[site] = fold = min(range(FOLDS), key=lambda fold: (loads[fold], totals[fold]))
                loads[fold], totals[fold] = loads[fold] + count, totals[fold] + count
    return folds


def fold_of(site: str, folds: dict[str, int]) -> int:
    """A pair of strangers is tried in the fold of its first site."""
    return folds[site.split("+")[0]]


def is_left_out(site: str, fold: int, folds: dict[str, int]) -> bool:
    return any(folds[each] == fold for each in site.split("+"))
