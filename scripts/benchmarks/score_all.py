"""Run every suite through `sdrsac batch`, score the runs, and compare two of them pair by pair.

    python scripts/benchmarks/score_all.py run OUT --data DIR --field DIR [--suites NAME ...] [sdrsac flags]
    python scripts/benchmarks/score_all.py table OUT [--groups]
    python scripts/benchmarks/score_all.py compare OLD NEW

--data holds the real suites' pair lists, and --field those of make_field.py. A run is a folder with one
SUITE.jsonl for each. It remembers the two folders, so `table` and `compare` need them only for other runs.

A pose is right within its row's tolerances and 1 % of the true scale, and served if it is also `aligned`.
A blunder is an `aligned` pose that is three tolerances off, or that has no right answer.
"""

import argparse
import json
import subprocess
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from harness.command import markdown, parser_for, positive, progress, run
from harness.outcomes import Outcome, counts, outcome_of, read_records, table
from harness.processes import NOT_ALIGNED, SDRSAC
from harness.suites import UNKNOWN_SCALE, lists_in, read_suite

from sdrsac_cli.errors import ConfigError, InputError

FOLDERS = "folders.json"
KINDS = {"data": "all real", "field": "all simulated"}
Lists = dict[str, tuple[str, Path]]  # each suite's kind and pair list


def list_folders(options: argparse.Namespace) -> dict[str, str]:
    """Those that the runs remember, unless others are given."""
    folders = {}
    for saved in (folder / FOLDERS for folder in options.runs):
        if saved.exists():
            folders |= json.loads(saved.read_text(encoding="utf-8"))
    folders |= {kind: str(given.resolve()) for kind in KINDS if (given := getattr(options, kind))}
    if not folders:
        raise ConfigError("give the folders of the pair lists, with --data or --field")
    return folders


def chosen_lists(folders: dict[str, str], suites: Sequence[str]) -> Lists:
    lists: Lists = {}
    for kind, folder in folders.items():
        for name, path in lists_in(Path(folder)).items():
            if name in lists:
                raise ConfigError(f"{path} and {lists[name][1]} have one name, so their results would mix")
            lists[name] = kind, path
    if unknown := set(suites) - set(lists):
        raise ConfigError(f"--suites: {', '.join(sorted(unknown))} is not of {', '.join(lists)}")
    return {name: lists[name] for name in suites or lists}


def run_suites(folder: Path, lists: Lists, workers: int | None, flags: list[str]) -> None:
    if workers:
        flags = [*flags, "--jobs", str(workers)]
    if "--resume" not in flags:
        flags = [*flags, "--overwrite"]
    for name, (_, path) in lists.items():
        output = folder / f"{name}.jsonl"
        scale = ["--scale"] if name in UNKNOWN_SCALE else []
        command = [*SDRSAC, "batch", str(path), "-o", str(output), "--quiet", *scale, *flags]
        before = output.stat().st_mtime_ns if output.exists() else None
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode not in (0, NOT_ALIGNED):
            if not output.exists() or output.stat().st_mtime_ns == before:
                raise InputError(f"{name}: sdrsac batch did not run: {done.stderr.strip()}")
            progress(f"{name}: {done.stderr.strip()}")
        scores = counts(list(outcomes_in(folder, name, path).values()))
        progress(f"{name}: " + ", ".join(f"{value} {key}" for key, value in scores.items()))


def outcomes_in(folder: Path, suite: str, pairs: Path) -> dict[str, Outcome]:
    records = read_records(folder / f"{suite}.jsonl")
    return {pair.id: outcome_of(pair, records.get(pair.id, {})) for pair in read_suite(pairs)}


def suites_run(lists: Lists, *folders: Path) -> Lists:
    found = {
        name: lists[name] for name in lists if all((each / f"{name}.jsonl").exists() for each in folders)
    }
    if not found:
        raise InputError(f"no suite has results in {' and in '.join(map(str, folders))}")
    return found


def summary(folder: Path, lists: Lists, by_group: bool = False) -> str:
    rows, totals = defaultdict(list), defaultdict(list)
    for name, (kind, path) in suites_run(lists, folder).items():
        for outcome in outcomes_in(folder, name, path).values():
            rows[f"{name}: {outcome.group}" if by_group else name].append(outcome)
            totals[KINDS[kind]].append(outcome)
    return table(rows | totals)


def change(old: Outcome, new: Outcome) -> str | None:
    """A wrong pose that is `aligned` is the worst outcome, and a right one the best."""
    before, after = (each.right + each.served - each.wrongly_aligned - each.blunder for each in (old, new))
    return None if before == after else "gained" if after > before else "lost"


def described(outcome: Outcome) -> str:
    return f"{'right' if outcome.right else 'BLUNDER' if outcome.blunder else 'wrong'}, {outcome.verdict}"


def comparison(old: Path, new: Path, lists: Lists) -> str:
    """Over the pairs that both runs have."""
    changes, rows, totals = [], defaultdict(list), defaultdict(list)
    for name, (kind, path) in suites_run(lists, old, new).items():
        olds, news = outcomes_in(old, name, path), outcomes_in(new, name, path)
        for pair, before in olds.items():
            after = news[pair]
            if "not run" in (before.verdict, after.verdict):
                continue
            rows[name].append((before, after))
            totals[KINDS[kind]].append((before, after))
            if word := change(before, after):
                changes.append(
                    {
                        "suite": name,
                        "change": word,
                        "pair": pair,
                        "old": described(before),
                        "new": described(after),
                    }
                )
    changes.sort(key=lambda row: (row["suite"], row["change"]))
    sums = [{"suite": name} | _side_by_side(both) for name, both in (rows | totals).items()]
    return f"{markdown(changes) if changes else 'No pair was gained or lost.'}\n\n{markdown(sums)}"


def _side_by_side(both: list[tuple[Outcome, Outcome]]) -> dict[str, object]:
    old, new = (counts(side) for side in zip(*both, strict=True))
    words = [change(*outcomes) for outcomes in both]
    cells = {key: old[key] if old[key] == new[key] else f"{old[key]} → {new[key]}" for key in old}
    return cells | {word: words.count(word) for word in ("gained", "lost")}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, runs in (("run", 1), ("table", 1), ("compare", 2)):
        command = commands.add_parser(name, allow_abbrev=False)
        command.add_argument("runs", type=Path, nargs=runs, metavar="RUN")
        command.add_argument("--data", type=Path, metavar="DIR", help="the real suites")
        command.add_argument("--field", type=Path, metavar="DIR", help="the simulated suites")
        command.add_argument("--suites", nargs="+", default=[], metavar="NAME", help="only these")
        if name != "compare":
            command.add_argument("--groups", action="store_true", help="a row for each group of a suite")
    commands.choices["run"].add_argument("--workers", type=positive, metavar="N", help="pairs at a time")
    options, flags = parser.parse_known_args(arguments)
    if flags and options.command != "run":
        parser.error(f"unrecognized arguments: {' '.join(flags)}")
    folders = list_folders(options)
    lists, folder = chosen_lists(folders, options.suites), options.runs[-1]
    if options.command == "compare":
        print(comparison(options.runs[0], folder, lists))
        return
    if options.command == "run":
        folder.mkdir(parents=True, exist_ok=True)
        (folder / FOLDERS).write_text(json.dumps(folders), encoding="utf-8")
        run_suites(folder, lists, options.workers, flags)
    print(summary(folder, lists, options.groups))


if __name__ == "__main__":
    run(main)
