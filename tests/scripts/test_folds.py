"""No fit sees a file or a shape that it is tested on."""

from pathlib import Path

from folds import DEALT, FOLDS, assign, fold_of, is_left_out
from pairs import Case, Recipe, recipes
from pairs.real import Row
from support import SHARED_DATA, needs_shared_data


def used(thing):
    """The files that a recipe's `make` reads, and the simulated job that it runs."""
    if isinstance(thing, Case):
        return {thing.source, thing.target}
    if isinstance(thing, Row | list):
        return set().union(*map(used, thing))
    if hasattr(thing, "func"):
        return {thing.args[0]} if thing.func.__module__ == "pairs.simulated" else used(list(thing.args))
    return set()


def leaks(every):
    folds, found = assign(every), set()
    for fold in range(FOLDS):
        tested = [used(each.make) for each in every if fold_of(each, folds) == fold]
        fitted = [used(each.make) for each in every if not is_left_out(each, fold, folds)]
        found |= set().union(*tested) & set().union(*fitted)
    return found


def test_strangers_are_tested_where_neither_site_was_fitted():
    sites = ["a", "b", "c", "d", "a+b", "b+c"]
    every = [Recipe(site, "strangers" if "+" in site else "rooms", site, "real", None) for site in sites]
    folds = assign(every)
    assert len({fold_of(site, folds) for site in "abcd"}) == 4
    for joint in ("a+b", "b+c"):
        assert all(is_left_out(site, fold_of(joint, folds), folds) for site in joint.split("+"))
    assert not is_left_out("a", fold_of("b", folds), folds), "no site is tested with less than it could be"


def test_generated_shapes_are_dealt_evenly_and_none_is_on_both_sides():
    every = recipes(None, None)
    folds = assign(every)
    sizes = [sum(fold_of(each, folds) == fold for each in every) for fold in range(DEALT)]
    assert min(sizes) > 0.9 * max(sizes)
    assert not leaks(every)
    assert leaks([each._replace(site=each.id) for each in every]), (
        "the seeds of a simulated job share a shape"
    )


@needs_shared_data
def test_no_file_is_on_both_sides():
    every = recipes(SHARED_DATA, SHARED_DATA.parent / "projects")
    real = [each for each in every if each.origin in ("real", "augmented")]
    assert all(any(isinstance(path, Path) for path in used(each.make)) for each in real)
    assert not leaks(every)
    assert leaks([each._replace(site=each.site.split("+")[0]) for each in every]), "strangers have two sites"
