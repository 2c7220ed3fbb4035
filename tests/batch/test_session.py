"""The session and its journal, as other commands use them."""

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrsac_cli.batch import RunOptions, Session, list_scans, named_pairs
from sdrsac_cli.batch.claim import claim
from sdrsac_cli.batch.journal import Journal
from sdrsac_cli.batch.tasks import Job, Outcome
from sdrsac_cli.config import Settings
from sdrsac_cli.errors import ConfigError, OutputError
from sdrsac_cli.record import error_record


def outcome(pair_id):
    return Outcome(error_record(pair_id, "a", "b", "", {}) | {"status": "failed"}, [None, None])


def leave_journal(output, is_finished):
    journal = claim(output, [], resume=False, overwrite=False, is_live=False)
    journal.add("job", outcome("a"))
    journal.end(is_finished, None)
    journal.close()


def test_successive_lists_share_workers_caches_and_the_journal(site, alone, caplog):
    caplog.set_level("DEBUG", "sdrsac_cli")
    scans, before = list_scans(site / "scans"), set(psutil.Process().children())
    lists = named_pairs(scans, [(1, 0), (3, 2)]), named_pairs(scans, [(2, 1)])
    with Session(Settings(), RunOptions(jobs=1), output=site / "poses.json") as session:
        first, second = map(session.run, lists)
    assert [r["transform"] for r in (first[0], second[0], first[1])] == [r["transform"] for r in alone]
    assert sum(message.startswith("reading ") for message in caplog.messages) == 2
    assert set(psutil.Process().children()) <= before
    with Session(Settings(), RunOptions(resume=True), output=site / "poses.json") as session:
        assert session.run(lists[1] + lists[0]) == second + first


def test_only_what_can_change_a_result_makes_another_job():
    settings = Settings().model_dump()
    digest = Job(settings, None, None, 0, True).digest()
    assert Job(settings, None, 5.0, 10, True).digest() == digest
    assert Job(settings, "2,3,4", None, 0, True).digest() != digest
    assert Job(settings, None, None, 0, True, version="9").digest() != digest


@given(st.floats(0, 1))
def test_a_journal_cut_anywhere_keeps_its_whole_lines(tmp_path_factory, share):
    path = tmp_path_factory.mktemp("cut") / "journal"
    journal = Journal(path)
    journal.clear()
    for name in "abc":
        journal.add("job", outcome(name))
    kept = path.read_bytes()[: round(share**3 * path.stat().st_size)]
    path.write_bytes(kept)
    journal.load()
    journal.add("job", outcome("d"))
    journal.load()
    journal.close()
    assert journal.ids == {*"abc"[: max(0, kept.count(b"\n") - 1)], "d"}


@pytest.mark.parametrize("damage", [b"\0\0\xff", b"7", b'{"record": {}}', b'["finished"]', b"[" * 9999])
def test_a_damaged_line_costs_no_other(tmp_path, damage):
    journal = Journal(tmp_path / "journal")
    journal.clear()
    for line in (damage, damage):
        journal.add("job", outcome(str(journal.path.stat().st_size)))
        journal.path.write_bytes(journal.path.read_bytes() + line + b"\n")
    journal.load()
    journal.close()
    assert len(journal.ids) == 2 and journal.closing == {}


def test_a_strangers_file_is_not_taken_for_a_journal(tmp_path):
    (tmp_path / "out.csv.journal").write_text("Dear diary\n")
    with pytest.raises(OutputError, match="is not a journal"):
        claim(tmp_path / "out.csv", [], resume=True, overwrite=False, is_live=True)
    assert (tmp_path / "out.csv.journal").read_text() == "Dear diary\n"


def test_an_output_without_a_journal_is_kept_aside(tmp_path):
    (tmp_path / "out.csv").write_text("results")
    claim(tmp_path / "out.csv", [], resume=True, overwrite=False, is_live=True).close()
    assert (tmp_path / "out.csv.1.bak").read_text() == "results"


def test_unfinished_work_is_discarded_only_on_request(tmp_path):
    leave_journal(tmp_path / "poses.json", is_finished=False)
    with pytest.raises(ConfigError, match="poses.json.journal: exists already"):
        claim(tmp_path / "poses.json", [], resume=False, overwrite=False, is_live=False)
    journal = claim(tmp_path / "poses.json", [], resume=False, overwrite=True, is_live=False)
    journal.load()
    journal.close()
    assert not journal.ids


@pytest.mark.parametrize("is_finished, is_live", [(True, False), (False, True)])
def test_deleting_the_output_starts_afresh(tmp_path, is_finished, is_live):
    leave_journal(tmp_path / "out.json", is_finished)
    journal = claim(tmp_path / "out.json", [], resume=False, overwrite=False, is_live=is_live)
    journal.close()
    assert not journal.ids
