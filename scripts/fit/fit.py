"""Make every weight of the judge, from nothing but the data.

    python scripts/fit/fit.py STORE --data DATA --projects PROJECTS

It fits the screening score, and then freezes the corpus in batches. The first batch is searched under a judge
of a few lines, and each later one under the fit to those before it, without its own site. Last, it fits to
the whole corpus, writes the weights into the package, and prints how the folds did.

Pairs that STORE already holds are not searched again. After a change to a proposer, use a new one.
"""

import pickle
import random
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))

import numpy as np  # noqa: E402
from corpus import path_of, record  # noqa: E402
from fit_score import fit_score  # noqa: E402
from folded import ALL_SITES, Corpus, Weights, on_every_core  # noqa: E402
from folds import assign, fold_of  # noqa: E402
from harness.command import parser_for, progress, run  # noqa: E402
from outcomes import report  # noqa: E402
from pairs import recipes  # noqa: E402

from sdrsac_cli.registration.judge.model import WEIGHTS, Model, Odds, softmax  # noqa: E402
from sdrsac_cli.registration.judge.table import Columns  # noqa: E402

BATCHES = 0.08, 0.3, 1.0  # the share of the pairs that is frozen after each
PILOT = 0.4  # the size of the fits that only steer the next batch


class Novice(Model):
    """It believes in whichever of the searches' own scores is highest, and is never sure."""

    SCORES = {
        "coarse_score": (18, 3),
        "beyond_chance": (5, 3),
        "fine_image_sigmas": (15, 3),
        "matched": (2, 1),
    }

    def __init__(self) -> None:
        super().__init__({})

    def odds(self, columns: Columns) -> Odds:
        known = [
            (columns[name] - even) / step for name, (even, step) in self.SCORES.items() if name in columns
        ]
        logits = 4 * np.tanh(np.fmax.reduce([*known, np.full(len(columns["faulty"]), -9.0)]) / 4)
        shares = softmax(logits - columns["perturbed"])
        return Odds(0.97 * shares, (columns["apart"] < 1).astype(float), {})


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("store", type=Path, help="a folder for the corpus and the folds' weights")
    parser.add_argument("--data", type=Path, required=True, help="the folder of the real suites")
    parser.add_argument("--projects", type=Path, required=True, help="the folder of the real projects")
    given = parser.parse_args()
    store, every = given.store, recipes(given.data, given.projects)
    folds, saved = assign(every), store / "folds.pickle"
    if not saved.exists():
        progress(fit_score(every, folds))
    weights: list[Weights] = pickle.loads(saved.read_bytes())[1] if saved.exists() else []
    store.mkdir(parents=True, exist_ok=True)
    saved.write_bytes(pickle.dumps((folds, weights)))
    random.Random(0).shuffle(every)
    for share in BATCHES[-1:] if len(weights) > ALL_SITES else BATCHES:  # a whole fit needs no pilots
        waiting = [
            each for each in every[: int(share * len(every))] if not path_of(store, "entries", each).exists()
        ]
        if not waiting and weights and share < 1:
            continue
        progress(f"registering {len(waiting)} pairs")
        pilots = [*map(Model, weights)] or [Novice()] * ALL_SITES
        on_every_core(lambda each, pilots=pilots: record(each, pilots[fold_of(each, folds)], store), waiting)
        progress("fitting")
        corpus = Corpus.read(store, folds)
        weights, losses = corpus.fit(ALL_SITES + 1) if share == 1 else corpus.fit(size=PILOT)
        weights = corpus.with_worth(weights)
        saved.write_bytes(pickle.dumps((folds, weights)))
    np.savez_compressed(WEIGHTS, **weights[ALL_SITES])
    print(report(corpus.entries, corpus.replay(weights), losses))


if __name__ == "__main__":
    run(main)
