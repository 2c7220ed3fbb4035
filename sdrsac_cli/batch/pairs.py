"""The pairs of a batch, from a list or a folder, each with an id of its own."""

import functools
import itertools
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Literal, NamedTuple

from sdrsac_cli.batch.folder import list_scans
from sdrsac_cli.errors import InputError
from sdrsac_cli.io.files import reading
from sdrsac_cli.io.sidecars.pairs import PairRow, read_pairs
from sdrsac_cli.runtime.scan_names import file_of, real_name, stem_of

MAX_FOLDER_PAIRS = 2_000_000

MethodName = Literal["search", "look", "among", "refit"]


class Method(NamedTuple):
    """A `look` is the start of a search. One `among` other scans has them beside the target, at `poses`.

    A `refit` has no search and no verdict: it takes its one pose to be right, and makes it exact.
    """

    name: MethodName = "search"
    poses: tuple[tuple[float, ...], ...] = ()  # into the target's frame, 16 numbers each


@dataclass(frozen=True, slots=True)
class Pair:
    """`source` and `target` are the names that the record shows. The paths are what is read."""

    id: str
    source: str
    target: str
    source_path: Path
    target_path: Path
    matches_path: Path | None = None
    aligned_path: Path | None = None  # where the moved source goes, if the pair aligns
    deviation: bool = False  # whether the record, and that cloud, gain it
    init: Path | str | None = None  # a matrix's file, or its numbers
    tolerance: float | None = None
    drop: tuple[str, ...] = ()  # fields that the moved source goes without
    method: Method = Method()
    others: tuple[Path, ...] = ()  # the further scans that the method needs, with absolute paths

    @property
    def inputs(self) -> list[Path]:
        named = self.source_path, self.target_path, self.matches_path, self.init, *self.others
        return [path for path in named if isinstance(path, Path)]

    def absolute(self) -> "Pair":
        """For a worker, whose current folder may be another."""
        matches, aligned = (path and path.absolute() for path in (self.matches_path, self.aligned_path))
        source, target = self.source_path.absolute(), self.target_path.absolute()
        init = self.init.absolute() if isinstance(self.init, Path) else self.init
        return replace(
            self,
            source_path=source,
            target_path=target,
            matches_path=matches,
            aligned_path=aligned,
            init=init,
        )


def listed_pairs(path: str, split: bool = False) -> list[Pair]:
    rows = _split_rows(read_pairs(path), path) if split else read_pairs(path)
    lines: dict[str, int] = {}
    for row in rows:
        if row.id and lines.setdefault(row.id, row.line) != row.line:
            raise InputError(f"{path}: lines {lines[row.id]} and {row.line} have the same id, {row.id!r}")
    labels = _labels(name for row in rows for name in (row.source, row.target))
    derived = _unique((f"{labels[r.source]}_to_{labels[r.target]}" for r in rows if not r.id), taken=lines)
    ids = iter(derived)
    return [
        Pair(r.id or next(ids), r.source, r.target, r.source_path, r.target_path, r.matches_path, init=r.init)
        for r in rows
    ]


def _split_rows(rows: Iterable[PairRow], list_name: str) -> list[PairRow]:
    """Each scan of a row's source onto each other scan of its target."""
    from sdrsac_cli.io.clouds import split_scans

    @functools.cache
    def marks(path: Path) -> list[str]:
        return [name.removeprefix(str(path)) for name in split_scans(path)]

    split = []
    for row in rows:
        choices = list(itertools.product(marks(row.source_path), marks(row.target_path)))
        if len(choices) > 1 and row.matches:
            raise InputError(
                f"{list_name}: line {row.line}: matches suit one pair, so name its scans as FILE#N"
            )
        for source, target in choices:
            source_path, target_path = Path(f"{row.source_path}{source}"), Path(f"{row.target_path}{target}")
            if len(choices) == 1 or real_name(source_path) != real_name(target_path):
                split.append(
                    replace(
                        row,
                        id=row.id and row.id + source + (target and f"_to_{target}"),
                        source=row.source + source,
                        target=row.target + target,
                        source_path=source_path,
                        target_path=target_path,
                    )
                )
    return split


def folder_pairs(folder: str, all_pairs: bool, target: str | None, split: bool = False) -> list[Pair]:
    """Each scan onto `target`, onto every scan before it, or onto the one before it.

    With `split`, `folder` may also be one file of several scans.
    """
    from sdrsac_cli.io.clouds import split_scans

    def scans_of(name: str) -> list[str]:
        return split_scans(name) if split else [name]

    is_folder = os.path.isdir(folder)
    targets = scans_of(target) if target else []
    taken = {real_name(name) for each in targets for name in (each, file_of(each))}
    files = map(str, list_scans(folder, exclude=map(Path, targets))) if is_folder else [folder]
    scans = [name for file in files for name in scans_of(file) if real_name(name) not in taken]
    if len(scans) < (1 if target else 2):
        found = "only one scan" if scans else "no scans beside the target" if target else "no scans"
        hint = " Subfolders are not searched." * is_folder
        if scans and len(split_scans(scans[0])) > 1:
            found, hint = "only one file", " Give --split to pair the scans inside it."
        raise InputError(f"{folder}: holds {found}, so there is no pair.{hint}")
    if target:
        with reading(file_of(target)):
            links = itertools.product(range(len(targets), len(targets) + len(scans)), range(len(targets)))
            return named_pairs([*targets, *scans], links)
    if not all_pairs:
        return named_pairs(scans, ((index + 1, index) for index in range(len(scans) - 1)))
    if (count := len(scans) * (len(scans) - 1) // 2) > MAX_FOLDER_PAIRS:
        raise InputError(
            f"{folder}: its scans make {count:,} pairs, and the limit is {MAX_FOLDER_PAIRS:,}. "
            "Give a pair list, or use `sdrsac merge`, which chooses pairs."
        )
    return named_pairs(scans, ((j, i) for i, j in itertools.combinations(range(len(scans)), 2)))


def named_pairs(scans: Sequence[str | Path], links: Iterable[tuple[int, int]]) -> list[Pair]:
    """A pair for each (source, target) index into `scans`. Give all the scans, so that ids are stable."""
    names, paths, links = [str(scan) for scan in scans], [Path(scan) for scan in scans], list(links)
    labels = _labels(names)
    ids = _unique(f"{labels[names[source]]}_to_{labels[names[target]]}" for source, target in links)
    return [
        Pair(pair_id, names[source], names[target], paths[source], paths[target])
        for pair_id, (source, target) in zip(ids, links, strict=True)
    ]


def with_aligned_paths(pairs: Sequence[Pair], folder: Path, is_series: bool = False) -> list[Pair]:
    """Name each moved source after its pair's id, in a way that any file system takes.

    Elevation models go onto their target's grid if they are compared with it, or are a series on one target.
    """
    from sdrsac_cli.io.clouds import copy_suffix, holds_fields, is_named_as_raster

    def suffix(pair: Pair) -> str:
        if (is_series or pair.deviation) and all(
            map(is_named_as_raster, (pair.source_path, pair.target_path))
        ):
            return ".tif"
        own = copy_suffix(pair.source_path)
        return ".ply" if pair.deviation and not holds_fields(f"copy{own}") else own

    return [
        replace(pair, aligned_path=folder / (name + suffix(pair)))
        for pair, name in zip(pairs, _file_stems(pair.id for pair in pairs), strict=True)
    ]


def copy_names(scans: Sequence[str]) -> list[str]:
    """For moved copies in one folder. E57 keeps a scanner's pose."""
    from sdrsac_cli.io.clouds import copy_suffix, is_named_as_e57

    suffixes = (".e57" if is_named_as_e57(file_of(scan)) else copy_suffix(scan) for scan in scans)
    return list(map(str.__add__, _file_stems(map(_labels(scans).__getitem__, scans)), suffixes))


def _file_stems(names: Iterable[str]) -> list[str]:
    kept = ("".join(c if c.isalnum() or c in "-_.+ " else "_" for c in name) for name in names)
    return _unique(name.encode()[:200].decode(errors="ignore").lstrip(".- ") or "pair" for name in kept)


def _labels(names: Iterable[str]) -> dict[str, str]:
    """A scan's stem, with as many folders as it takes to tell it from the others, and then its suffix."""
    paths = {name: PurePath(os.path.normpath(name.replace("\\", "/"))) for name in set(names)}
    waiting = set(paths.values())
    bare = Counter((path.parent, stem_of(path)) for path in waiting)
    labels: dict[PurePath, str] = {}
    depth = 0
    while waiting:
        tried = {}
        for path in waiting:
            folders = [part for part in path.parts[-1 - depth : -1] if part != path.anchor]
            tried[path] = "_".join(
                [*folders, stem_of(path) if bare[path.parent, stem_of(path)] == 1 else path.name]
            )
        uses = Counter(tried.values())
        labels |= {path: text for path, text in tried.items() if uses[text] == 1 or depth > len(path.parts)}
        waiting -= labels.keys()
        depth += 1
    return {name: labels[path] for name, path in paths.items()}


def _unique(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Number the repeats. Case does not tell names apart, since some file systems ignore it."""
    used = {name.casefold() for name in taken}
    repeats: Counter[str] = Counter()
    unique = []
    for name in names:
        candidate = name
        while candidate.casefold() in used:
            repeats[name] += 1
            candidate = f"{name}_{repeats[name] + 1}"
        used.add(candidate.casefold())
        unique.append(candidate)
    return unique
