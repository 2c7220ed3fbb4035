"""The one command of the benchmarks, and the blocks of the docs that it writes."""

import pickle
import subprocess
import sys
from argparse import Namespace

import numpy as np
import pytest
import run
from harness.cells import figure, ranked
from harness.pages import PAGES, read_blocks, write_blocks
from harness.plan import ROOT
from sections import SECTIONS
from sections.left_out import read_folds

from sdrsac_cli.errors import InputError
from sdrsac_cli.registration.judge.model import WEIGHTS


def command(*words):
    script = ROOT / "scripts" / "benchmarks" / "run.py"
    return subprocess.run([sys.executable, script, *map(str, words)], capture_output=True, text=True)


@pytest.fixture
def pages(tmp_path):
    (tmp_path / "docs").mkdir()
    for name, page in zip(("machine", "one", "two"), PAGES, strict=True):
        (tmp_path / page).write_text(f"Before\n<!-- table: {name} -->\nold\n<!-- end -->\nAfter\n")
    return tmp_path


def test_each_table_has_one_block_and_each_block_a_table():
    tables = ["machine", *(name for names in SECTIONS.values() for name in names)]
    assert sorted(name for name, _ in read_blocks(ROOT)) == sorted(tables)


def test_only_the_named_block_is_rewritten(pages):
    write_blocks(pages, {"one": r"| \1 |"})
    assert read_blocks(pages) == [("machine", "old"), ("one", r"| \1 |"), ("two", "old")]
    assert (pages / PAGES[1]).read_text() == "Before\n<!-- table: one -->\n\n| \\1 |\n\n<!-- end -->\nAfter\n"
    with pytest.raises(InputError, match="no page has a block for three"):
        write_blocks(pages, {"three": ""})


def test_the_docs_take_only_whole_sections_of_one_machine(pages, monkeypatch):
    monkeypatch.setattr(run, "ROOT", pages)

    def is_written(**options):
        whole = {"every": 1, "suites": [], "only": None, "output": pages / "out"}
        return run.pages_for(Namespace(**whole | options)) == pages

    assert is_written()
    assert not any([is_written(every=2), is_written(suites=["indoor"]), is_written(only=["sdp"])])
    write_blocks(pages, {"machine": run.conditions()})
    assert is_written(only=["sdp"])


def test_a_section_that_fails_does_not_lose_the_next(tmp_path):
    folders = "--data", tmp_path, "--projects", tmp_path, "-o", tmp_path
    done = command(*folders, "--every", 99, "--only", "sdp", "close_calls")
    assert done.returncode == 1
    assert "low_overlap.csv" in done.stderr and done.stderr.endswith("--only sdp\n")
    assert "| Mirrored wood | `failed`, `mirrored` |" in done.stdout
    assert dict(read_blocks(tmp_path / "pages"))["close_calls"] in done.stdout


def test_a_list_of_ones_own_is_scored(hills, tmp_path):
    done = command("--pairs", hills, "--methods", "default", "-o", tmp_path)
    assert "| pairs | sdrsac | 1 | 1 | 1 | 0 | 0 |" in done.stdout


def test_only_the_store_of_the_shipped_weights_is_taken(tmp_path):
    with np.load(WEIGHTS) as shipped:
        weights = dict(shipped)
    (tmp_path / "folds.pickle").write_bytes(pickle.dumps(({"site": (0,)}, [weights])))
    assert read_folds(tmp_path)[0] == {"site": (0,)}
    weights["examples"] = weights["examples"] + 1
    (tmp_path / "folds.pickle").write_bytes(pickle.dumps(({}, [weights])))
    with pytest.raises(InputError, match="is not the store"):
        read_folds(tmp_path)


def test_the_best_figures_are_bold_as_they_read():
    assert [figure(each, 2) for each in (0.0996, 1234.5, 1234, None)] == ["0.10", "1,200", "1,234", "–"]
    assert ranked([0.101, 0.104, 0.2, None], min, 2) == ["**0.10**", "**0.10**", "0.20", "–"]
    assert ranked([3, 3], max) == ["3", "3"]
