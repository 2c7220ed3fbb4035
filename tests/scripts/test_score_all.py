import json

import numpy as np
import pytest
from benchmark_limits import draw_start
from harness.clouds import moved, read_finite
from harness.suites import Pair, Truth, judge, read_suite, write_suite
from make_field import make_suites
from score_all import main

from sdrsac_cli.errors import InputError


def save_run(folder, **records):
    folder.mkdir()
    with open(folder / "rooms.jsonl", "w") as file:
        for name, (status, shift, scale) in records.items():
            pose = np.diag([scale] * 3 + [1.0])
            pose[0, 3] = shift
            record = {"id": name, "status": status, "transform": pose.tolist()}
            print(json.dumps(record | {"seconds": {"total": 3, "read": 1}}), file=file)
    return str(folder)


def test_runs_are_scored_and_compared(tmp_path, capsys):
    truth = Truth(np.eye(4), np.zeros(3), max_deg=5, max_shift=1)
    pairs = [Pair(name, tmp_path / "a.ply", tmp_path / "b.ply", "all", truth) for name in "abcde"]
    write_suite(tmp_path / "rooms.csv", pairs)
    served, refused = ("aligned", 0.9, 1), ("ambiguous", 0, 1)
    old = save_run(tmp_path / "old", a=served, b=refused, c=("aligned", 2, 1), d=served, e=served)
    new = save_run(tmp_path / "new", a=served, b=served, c=("aligned", 2, 1), d=("aligned", 0, 1.04))

    main(["table", new, "--data", str(tmp_path)])
    assert "| rooms | 5 | 2 | 2 | 2 | 1 | 2.000 | 2.000 |" in capsys.readouterr().out
    main(["compare", old, new, "--data", str(tmp_path)])
    lines = capsys.readouterr().out.splitlines()
    assert lines[2:5] == [
        "| rooms | gained | b | right, ambiguous | right, aligned |",
        "| rooms | lost | d | right, aligned | BLUNDER, aligned |",
        "",
    ]
    assert "| rooms | 4 | 3 → 2 | 2 | 1 → 2 | 0 → 1 | 2.000 | 2.000 | 1 | 1 |" in lines


def test_a_run_serves_simulated_targets_and_remembers_its_lists(tmp_path, capsys):
    make_suites(tmp_path / "field", [0, 1], only=["survey_targets"])
    main(["run", str(tmp_path / "run"), "--field", str(tmp_path / "field"), "--workers", "1", "--seed", "3"])
    capsys.readouterr()
    main(["table", str(tmp_path / "run")])
    assert "| sparse | 2 | 2 | 2 | 0 | 0 |" in capsys.readouterr().out
    with pytest.raises(InputError, match="did not run"):
        main(["run", str(tmp_path / "run"), "--no-such-flag"])


@pytest.mark.parametrize("outside", [None, "shift", "turn"])
def test_a_start_breaks_only_the_limit_that_it_is_meant_to(hills, outside):
    [pair] = read_suite(hills)
    source = read_finite(pair.source)
    start, within = draw_start(pair, source, read_finite(pair.target), outside)
    shift = np.linalg.norm((moved(source, start) - moved(source, pair.truth.pose)).mean(axis=0))
    shares = {"shift": shift / within, "turn": judge(pair.truth, start)["degrees"] / 6}
    for limit, share in shares.items():
        assert 1.5 <= share <= 3 if limit == outside else 0 < share <= 0.5
