"""Folds are sites: no scan, room, log or shape is on both sides.

Sites of which strangers are made up are dealt together. The listed strangers join too many sites for that, so
they are tested in a last fold of their own, which is fitted without any of their sites.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable

from pairs import Recipe

DEALT = 5  # the folds that sites are dealt into
FOLDS = DEALT + 1

Folds = dict[str, tuple[int, ...]]  # for each site, the folds fitted without it; it is tested in the first


def assign(recipes: Iterable[Recipe]) -> Folds:
    """The sites of a suite are dealt out evenly, the largest first."""
    recipes = list(recipes)
    partners = {
        site: each.site.split("+") for each in recipes if each.origin != "real" for site in _both(each.site)
    }
    suites: dict[str, Counter[str]] = defaultdict(Counter)
    for recipe in recipes:
        suites[recipe.suite].update(recipe.site.split("+"))
    sizes = sum(suites.values(), Counter())
    dealt: dict[str, int] = {}
    totals = [0] * DEALT
    for sites in suites.values():
        loads = [
            sum(count for site, count in sites.items() if dealt.get(site) == fold) for fold in range(DEALT)
        ]
        for site in sorted(sites, key=lambda site: (-sites[site], site)):
            fold = min(range(DEALT), key=lambda fold: (loads[fold], totals[fold]))
            for each in set(partners.get(site, [site])) - dealt.keys():
                dealt[each] = fold
                loads[fold] += sites[each]
                totals[fold] += sizes[each]

    folds = {site: (fold,) for site, fold in dealt.items()}
    for joint in {recipe.site for recipe in recipes if _both(recipe.site)}:
        homes = {dealt[site] for site in _both(joint)}
        folds[joint] = (homes.pop() if len(homes) == 1 else DEALT,)
        folds |= {site: (dealt[site], DEALT) for site in _both(joint) if folds[joint] == (DEALT,)}
    return folds


def fold_of(pair: Recipe | str, folds: Folds) -> int:
    """The fold in which a recipe, or the pairs of a site, are tested."""
    return folds[getattr(pair, "site", pair)][0]


def is_left_out(pair: Recipe | str, fold: int, folds: Folds) -> bool:
    """Whether the fit of `fold` must do without a recipe, or the pairs of a site."""
    return any(fold in folds[site] for site in getattr(pair, "site", pair).split("+"))


def _both(site: str) -> list[str]:
    return site.split("+") if "+" in site else []
