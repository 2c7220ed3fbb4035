"""A real Dask scheduler and two workers, on loopback."""

import json
import os
import socket
import subprocess
import sys

import psutil
import pytest

pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def connecting_for(duration):
    return os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": duration}


@pytest.fixture
def dask(site, tmp_path):
    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        site.started.append(subprocess.Popen(command, cwd=tmp_path, **quiet))  # not the command's folder
        return psutil.Process(site.started[-1].pid)

    return start


def test_a_cluster_gives_the_same_records_through_every_fault(site, dask, alone, tmp_path):
    contact = tmp_path / "scheduler.json"
    scheduler = dask("scheduler", "--port", "0", "--scheduler-file", contact)
    site.wait_for(lambda: contact.exists() and contact.read_text().strip().endswith("}"))
    address = json.loads(contact.read_text())["address"]
    nodes = [
        dask("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path / name)
        for name in ("first", "second")
    ]
    everything = psutil.Process()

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
    process = site.start("pairs.csv", "-o", "lost.jsonl", "--scheduler", address, env=connecting_for("5s"))
    site.traps[-1].caught(everything)
    scheduler.kill()
    result = site.finish(process)
    assert result.returncode == 1 and "--resume" in result.stderr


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
