"""Fit the weights of the score and of the confidence to pair lists with true poses.

    python scripts/fit/fit_weights.py indoor.csv objects.csv unrelated.csv --poses poses.jsonl \\
        -o sdrsac_cli/registration/scoring/weights.json

Prints recall and calibration twice: for the fit to all pairs, and with each scene left out of the fit that
judges it. A scene is a folder of scans. The figures are those of the coarse search alone, replayed from the
poses that it weighed; the benchmarks measure the whole product.
"""

import argparse
import itertools
import json
import sys
from pathlib import Path
from statistics import mean

sys.path.append(str(Path(__file__).resolve().parents[1] / "benchmarks"))

from harness.command import markdown, parser_for, progress, run
from harness.suites import read_suite, suite_name
from hypotheses import Example, as_line, collect, read_examples
from models import Model, fit, replay
from tables import share

from sdrsac_cli.io.safe import check_outputs
from sdrsac_cli.registration.verify.tuning import VERIFY

BANDS = (0, 0.1, 0.5, 0.9, 0.99, 1)

Judged = list[tuple[Example, bool, float]]  # whether the best pose is right, and its confidence


def gather(lists: list[Path], saved: Path | None) -> list[Example]:
    """Searches only the pairs that `saved` lacks, and adds them to it."""
    pairs = [(suite_name(path), pair) for path in lists for pair in read_suite(path)]
    known = {
        (each.suite, each.id): each for each in (read_examples(saved) if saved and saved.exists() else [])
    }
    for suite, pair in pairs:
        if (suite, pair.id) not in known:
            progress(f"{suite}: {pair.id}")
            known[suite, pair.id] = example = collect(suite, pair)
            if saved:
                with open(saved, "a", encoding="utf-8") as file:
                    print(as_line(example), file=file)
    return [known[suite, pair.id] for suite, pair in pairs]


def judged_by(model: Model, examples: list[Example]) -> Judged:
    outcomes = [replay(model, example) for example in examples]
    return [
        (each, found.right, found.confidence(model)) for each, found in zip(examples, outcomes, strict=True)
    ]


def judged_unseen(examples: list[Example], aliases: dict[str, str]) -> Judged:
    """Each pair, by a fit to the pairs that share no scene with it."""
    scenes = [frozenset(aliases.get(name, name) for name in example.scenes) for example in examples]
    judged = []
    for left_out in dict.fromkeys(scenes):
        model = fit([each for each, own in zip(examples, scenes, strict=True) if not own & left_out])
        judged += judged_by(
            model, [each for each, own in zip(examples, scenes, strict=True) if own == left_out]
        )
    return judged


def recall_table(seen: Judged, unseen: Judged) -> str:
    rows = []
    for suite in dict.fromkeys(example.suite for example, _, _ in seen):
        row = {"suite": suite}
        for name, judged in (("fitted", seen), ("left out", unseen)):
            own = [(right, confidence) for example, right, confidence in judged if example.suite == suite]
            row[f"right, {name}"] = share([right for right, _ in own])
            row[f"right among sure, {name}"] = share([right for right, sure in own if sure >= VERIFY.aligned])
        rows.append(row)
    return markdown(rows)


def calibration_table(unseen: Judged) -> str:
    rows = []
    for low, high in itertools.pairwise(BANDS):
        if band := [(right, sure) for _, right, sure in unseen if low <= sure < high or sure == high == 1]:
            rows.append(
                {
                    "confidence": f"{low} to {high}",
                    "mean": f"{mean(sure for _, sure in band):.3f}",
                    "right, left out": share([right for right, _ in band]),
                }
            )
    return markdown(rows)


def alias(text: str) -> tuple[str, str]:
    folder, _, scene = text.partition("=")
    if not folder or not scene:
        raise argparse.ArgumentTypeError(f"{text} is not FOLDER=SCENE")
    return folder, scene


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("suites", nargs="+", type=Path, metavar="PAIRS.csv", help="lists with true poses")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write the weights")
    parser.add_argument("--poses", type=Path, metavar="FILE", help="keep each pair's poses, for the next fit")
    parser.add_argument(
        "--same",
        type=alias,
        action="append",
        default=[],
        metavar="FOLDER=SCENE",
        help="count two as one scene",
    )
    options = parser.parse_args()
    check_outputs([options.output, options.poses], options.suites)
    examples = gather(options.suites, options.poses)
    model = fit(examples)
    lines = ",\n".join(f'  "{name}": {json.dumps(weights)}' for name, weights in model.items())
    print(text := f"{{\n{lines}\n}}\n")
    if options.output:
        options.output.write_text(text, encoding="utf-8")
    unseen = judged_unseen(examples, dict(options.same))
    print(recall_table(judged_by(model, examples), unseen), calibration_table(unseen), sep="\n\n")


if __name__ == "__main__":
    run(main)
