"""A real Dask scheduler and its workers, on loopback."""

import json
import os
import socket
import subprocess
import sys

import numpy as np
import psutil
import pytest
from support import moved, run_sdrsac
from survey_files import write_ptx

from sdrsac_cli.runtime.version import code_version

distributed = pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def connecting_for(duration):
    return os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": duration}


class Dask:
    def __init__(self, site, folder):
        self._site, self._folder = site, folder  # not the command's folder
        contact = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", contact)
        site.wait_for(lambda: contact.exists() and contact.read_text().strip().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]

    def add_worker(self):
        scratch = self._folder / f"worker{len(self._site.started)}"
        return self._start(
            "worker", self.address, "--nthreads", "1", "--no-nanny", "--local-directory", scratch
        )

    def _start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._site.started.append(subprocess.Popen(command, cwd=self._folder, **quiet))
        return psutil.Process(self._site.started[-1].pid)


@pytest.fixture
def dask(site, tmp_path):
    return Dask(site, tmp_path)


def test_a_cluster_gives_the_same_records_through_every_fault(site, dask, alone):
    address, nodes, everything = dask.address, [dask.add_worker(), dask.add_worker()], psutil.Process()

    # A Dask worker dies in the middle of a pair, and the other one takes the pair over.
    trap = site.trap()
    site.write_list([*site.chain, (*site.chain[0], "trap.txt"), *site.chain, ("gone.ply", "scans/s1.npy")])
    process = site.start("pairs.csv", "-o", "out.jsonl", "--scheduler", address)
    worker = trap.caught(everything)
    victim = worker.parent()
    nodes.remove(victim)
    trap.disarm()
    victim.kill()
    assert site.finish(process).returncode == 1
    records, varying = site.records(), dict.fromkeys(("id", "source", "target", "seconds"))
    assert [r | varying for r in records[:3] + records[4:7]] == [r | varying for r in alone * 2]
    assert [record["status"] for record in (records[3], records[7])] == ["aligned", "error"]
    site.wait_for(lambda: site.is_gone(worker))
    assert not nodes[0].children()

    # A pair overruns.
    site.trap("hang.txt")
    site.write_list([(*site.chain[0], "hang.txt")])
    result = site.run("pairs.csv", "--scheduler", address, "--timeout", 0.3)
    assert json.loads(result.stdout)["reason"].startswith("Timed out")

    # The command is killed, and cannot release its workers.
    process = site.start("pairs.csv", "--scheduler", address)
    worker = site.traps[-1].caught(everything)
    process.kill()
    site.wait_for(lambda: site.is_gone(worker))

    # The scheduler dies.
    process = site.start("pairs.csv", "-o", "lost.jsonl", "--scheduler", address, env=connecting_for("2s"))
    site.traps[-1].caught(everything)
    dask.scheduler.kill()
    result = site.finish(process)
    assert result.returncode == 1 and "--resume" in result.stderr


def test_pairs_outlast_the_only_worker_and_still_time_out(site, dask, alone):
    first, trap = dask.add_worker(), site.trap()
    with distributed.Client(dask.address, set_as_default=False) as client:
        client.wait_for_workers(1)  # so that the pairs are sent to this one by name
    site.write_list([(*site.chain[0], "trap.txt"), *site.chain])
    process = site.start("pairs.csv", "-o", "out.jsonl", "--scheduler", dask.address, "--timeout", 6)
    trap.caught(first)
    first.kill()
    assert "has no workers" in process.stderr.readline()
    dask.add_worker()
    assert site.finish(process).returncode == 1
    hung, *others = site.records()
    assert hung["reason"].startswith("Timed out")
    assert [record["transform"] for record in others] == [record["transform"] for record in alone]


def test_a_cluster_merges_as_one_machine_does_and_refuses_other_code(site, dask):
    dask.add_worker()
    remote, local = (
        site.run(*list(site.poses)[:3], *where, verb="merge")
        for where in (["--scheduler", dask.address], ["--jobs", 1])
    )
    assert remote.returncode == 0 and "3 of 3 scans placed in one frame" in remote.stderr
    assert json.loads(remote.stdout)["scans"] == json.loads(local.stdout)["scans"]

    environment, upgrade = site.copy_of_the_code()
    upgrade()
    result = site.run("scans", "--scheduler", dask.address, env=environment)
    assert (result.returncode, result.stdout) == (1, "")
    assert f"a Dask worker has sdrsac {code_version()}, but this is" in result.stderr


@pytest.mark.parametrize("scheme", ["tcp", "tls"])  # without certificates, the second fails earlier
def test_a_scheduler_out_of_reach_costs_no_results(finished, scheme):
    before = finished.records()
    with socket.socket() as unused:  # bound, but not listening
        unused.bind(("127.0.0.1", 0))
        address = f"{scheme}://127.0.0.1:{unused.getsockname()[1]}"
        hasty = connecting_for("0.2s")
        result = finished.run("scans", "-o", "out.jsonl", "--overwrite", "--scheduler", address, env=hasty)
    assert result.returncode == 1 and f"{address}: cannot reach" in result.stderr
    assert finished.records() == before


def test_a_cluster_reads_the_scans_inside_a_file(site, dask):
    scans = [{"points": np.load(site / f"scans/s{number}.npy")} for number in (1, 2)]
    write_ptx(site / "site.ptx", scans)
    dask.add_worker()
    result = run_sdrsac("batch", "site.ptx", "--split", "--scheduler", dask.address, cwd=site.folder)
    record = json.loads(result.stdout)
    assert (record["source"], record["target"], record["status"]) == ("site.ptx#2", "site.ptx#1", "aligned")
    np.testing.assert_allclose(moved(scans[1]["points"], record["transform"]), scans[0]["points"], 0, 1e-4)
