"""Replay the frozen corpus with each site left out, after a change of evidence or of model.

    python scripts/fit/evaluate.py STORE
    python scripts/fit/evaluate.py STORE --without texture slides
    python scripts/fit/evaluate.py STORE --without families

STORE is what fit.py froze. A family of evidence whose source has changed is measured again, and the folds are
fitted again. `--without` drops each name in turn: a family of evidence or a row of the plan;
`families` and `rows` stand for all of their kind. What a step is worth stays as fit.py left
it. Each ± is a standard deviation over sites, so a change of under twice that may be noise.
"""

import pickle
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))

from corpus import FAMILIES  # noqa: E402
from folded import Corpus, Weights  # noqa: E402
from harness.command import markdown, parser_for, progress, run  # noqa: E402
from outcomes import difference, report  # noqa: E402
from replay import Outcome  # noqa: E402

NEEDED = {"circumstances", "contact", "starts"}  # the others build on them


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("store", type=Path)
    parser.add_argument("--without", nargs="+", default=[], metavar="NAME")
    parser.add_argument("--size", type=float, default=0.25, help="of the trees; the shipped ones have 1")
    parser.add_argument("--no-fit", action="store_true", help="use the folds' weights as fit.py left them")
    given = parser.parse_args()
    folds, stored = pickle.loads((given.store / "folds.pickle").read_bytes())
    corpus = Corpus.read(given.store, folds)

    def fitted(without: frozenset[str]) -> tuple[list[Weights], object]:
        weights, losses = corpus.fit(without=without, size=given.size)
        return [old | new for new, old in zip(weights, stored, strict=False)], losses

    weights, losses = (stored, None) if given.no_fit else fitted(frozenset())
    outcomes = corpus.replay(weights)
    print(report(corpus.entries, outcomes, losses), flush=True)

    def dropped(name: str) -> tuple[list[Outcome], object]:
        without = frozenset([name])
        if name in FAMILIES:
            refitted, own_losses = fitted(without)
            return corpus.replay(refitted, without), own_losses
        users = [k for k, outcome in enumerate(outcomes) if name in outcome.steps]
        again = corpus._replace(entries=[corpus.entries[k] for k in users]).replay(weights, without)
        changed = dict(zip(users, again, strict=True))
        return [changed.get(k, outcome) for k, outcome in enumerate(outcomes)], None

    kinds = {
        "families": FAMILIES,
        "rows": sorted({name for each in outcomes for name in each.steps}),
    }
    rows = []
    for name in (name for word in given.without for name in kinds.get(word, [word]) if name not in NEEDED):
        runs = {"runs": sum(name in outcome.steps for outcome in outcomes) or "–"}
        rows.append({"without": name} | runs | difference(corpus.entries, (outcomes, losses), dropped(name)))
        progress(str(rows[-1]))
    if rows:
        print("", markdown(rows), sep="\n")


if __name__ == "__main__":
    run(main)
