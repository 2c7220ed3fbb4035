"""How often the pairs that the data only just decide get their verdict.

python scripts/benchmarks/benchmark_doubts.py [--seeds 6]
"""

import sys
import tempfile
from pathlib import Path

from harness.command import markdown, parser_for, positive, run

sys.path.append(str(Path(__file__).parents[2] / "tests"))

from doubtful import CASES, outcome  # noqa: E402


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=positive, default=6)
    seeds, rows = range(parser.parse_args().seeds), []
    for case in CASES:
        decided = wrong = 0
        for seed in seeds:
            with tempfile.TemporaryDirectory() as folder:
                pair, record, error = outcome(case, seed, Path(folder))
            is_wrong = record["status"] == "aligned" and error >= (pair.tolerance or 0)
            decided += (record["status"], record["cause"])[
                : len(pair.verdict)
            ] == pair.verdict and not is_wrong
            wrong += is_wrong
        name, verdict = (
            case.__name__.replace("_", " ").capitalize(),
            ", ".join(map("`{}`".format, pair.verdict)),
        )
        rows.append(
            {
                "pair": name,
                "should be": verdict,
                "is": f"{decided}/{len(seeds)}",
                "wrong, yet `aligned`": wrong,
            }
        )
    print(markdown(rows))


if __name__ == "__main__":
    run(main)
