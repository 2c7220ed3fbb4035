"""A pair list's `init` column."""

import json

import numpy as np

RESUME = ("lists/pairs.csv", "-o", "out.jsonl", "--resume", "--jobs", 1, "--refine", "none")


def test_each_form_is_the_start_and_a_change_to_it_runs_the_pair_again(site):
    source, target = site.chain[0]
    truth = site.poses[target] @ np.linalg.inv(site.poses[source])
    other = truth + np.outer([1e-3, 0, 0, 0], [0, 0, 0, 1])
    (site / "lists").mkdir()

    def run(pose):
        np.savetxt(site / "lists/start.txt", pose)
        candidates = [{"transform": each.tolist()} for each in (np.eye(4), pose)]
        (site / "lists/r.json").write_text(json.dumps(candidates[0] | {"candidates": candidates}))
        numbers = list(map(str, pose.ravel()))
        cells = ["start.txt", "r.json#2", " ".join(numbers), f'"{",".join(numbers)}"', "1 0 0", "gone.txt"]
        rows = (f"../{source},../{target},{cell}\n" for cell in cells)
        (site / "lists/pairs.csv").write_text("source,target,init\n" + "".join(rows))
        said = site.call(*RESUME).stderr
        *started, short, gone = site.records()
        np.testing.assert_allclose([record["transform"] for record in started], [pose] * 4, atol=1e-6)
        assert "init: has 3 numbers" in short["reason"] and "gone.txt: no such file" in gone["reason"]
        return said

    run(truth)
    assert "4 from an earlier run" in run(truth)
    assert "4 of the pairs have changed" in run(other)
