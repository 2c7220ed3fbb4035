"""Real processes and real signals."""

import csv
import json
import os
import resource
import signal

import psutil
import pytest

READERS = {
    "out.json": lambda text: [record["transform"][0][3] for record in json.loads(text)],
    "out.csv": lambda text: [float(row["t03"]) for row in csv.DictReader(text.splitlines())],
    "out.log": lambda text: [float(line.split()[3]) for line in text.splitlines()[1::5]],
}


def transforms(records):
    return [record["transform"] for record in records]


def test_a_bad_file_a_killed_worker_and_a_hang_cost_one_pair_each(site, alone):
    killed, hung = site.trap("killed.txt"), site.trap("hung.txt")
    (site / "bad.ply").write_text("ply\nformat ascii 1.0\nelement vertex 9\n")
    first, second, third = site.chain
    site.write_list(
        [first, ("bad.ply", first[1]), (*first, "killed.txt"), second, ("gone.ply", first[1]), third]
    )
    process = site.start("pairs.csv", "-o", "out.jsonl", "--jobs", 1)
    killed.caught(process).kill()
    result = site.finish(process)
    records = site.records()
    assert result.returncode == 1
    assert [record["status"] for record in records] == ["aligned", "error", "error"] + [
        "aligned",
        "error",
        "aligned",
    ]
    assert transforms(records[i] for i in (0, 3, 5)) == transforms(alone)
    assert "bad.ply" in records[1]["reason"]
    assert "SIGKILL" in records[2]["reason"]
    assert "gone.ply: no such file" in records[4]["reason"]
    assert all(records[i]["id"] in result.stderr for i in (1, 2, 4))

    # Errors are tried again. The limit is shorter than a worker's start, which must not count.
    killed.path.unlink()
    hung.path.rename(killed.path)
    assert site.run("pairs.csv", "-o", "out.jsonl", "--jobs", 1, "--resume", "--timeout", 1).returncode == 1
    again = site.records()
    assert again[2]["reason"].startswith("Timed out after 1 s")
    assert again[:2] + again[3:] == records[:2] + records[3:]


@pytest.mark.parametrize(
    "number, name, second_flags",
    [
        (signal.SIGINT, "out.csv", []),
        (signal.SIGTERM, "out.log", ["--resume"]),
        (signal.SIGKILL, "out.json", ["--overwrite"]),
    ],
)
def test_a_run_holds_its_output_until_a_signal_and_then_resumes(site, alone, number, name, second_flags):
    trap = site.trap()
    first, second, third = site.chain
    site.write_list([first, (*second, "trap.txt"), third])
    process = site.start("pairs.csv", "-o", name, "--jobs", 1)
    worker = trap.caught(process)
    shifts = [record["transform"][0][3] for record in alone]
    assert READERS[name]((site / name).read_text()) == shifts[:1]

    (site / f"link.{name}").symlink_to(name)
    second_run = site.run("scans", "-o", f"link.{name}", *second_flags)
    assert second_run.returncode == 1 and "another run is writing" in second_run.stderr

    if number == signal.SIGKILL:
        worker.suspend()  # so that it cannot leave by itself
    os.killpg(process.pid, number)
    assert site.finish(process).returncode == (-number if number == signal.SIGKILL else 130)
    site.wait_for(lambda: site.is_gone(worker))

    site.write_list(site.chain)
    with open(site / name, "a") as output, open(site / f"{name}.journal", "a") as journal:
        output.write('{"schema": 1, "id": "s3_to')
        journal.write('{"job": "12')
    result = site.run("pairs.csv", "-o", name, "--jobs", 1, "--resume")
    assert result.returncode == 0
    assert "1 from an earlier run" in result.stderr
    assert READERS[name]((site / name).read_text()) == shifts


def test_resume_after_a_full_disk(finished, alone):
    room = (finished / "out.jsonl.journal").stat().st_size // 2
    result = finished.run(
        *("scans", "-o", "full.jsonl", "--jobs", 1),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},  # the limit would leave torn .pyc files
    )
    assert result.returncode == 1
    assert "full.jsonl.journal: cannot be written" in result.stderr and "--resume" in result.stderr
    (saved,) = finished.records("full.jsonl")
    assert finished.run("scans", "-o", "full.jsonl", "--jobs", 1, "--resume").returncode == 0
    assert finished.records("full.jsonl")[0] == saved
    assert transforms(finished.records("full.jsonl")) == transforms(alone)


def test_a_worker_killed_before_its_pair_costs_nothing(site, alone):
    process = site.start("scans", "--jobs", 1)
    site.wait_for(psutil.Process(process.pid).children)[0].kill()
    result = site.finish(process)
    assert result.returncode == 0
    assert transforms(map(json.loads, result.stdout.splitlines())) == transforms(alone)


def test_workers_that_cannot_start_end_the_run(site):
    (site / "broken").mkdir()
    (site / "broken" / "numba.py").write_text("import os; os._exit(7)")
    result = site.run("scans", env=os.environ | {"PYTHONPATH": str(site / "broken")})
    assert result.returncode == 1
    assert "cannot start a worker: it ended with status 7" in result.stderr


def test_a_closed_pipe_ends_the_run(site):
    reader, writer = os.pipe()
    os.close(reader)
    result = site.run("scans", "--jobs", 1, stdout=writer)
    os.close(writer)
    assert result.returncode == 1
    assert result.stderr == "error: standard output: cannot be written: Broken pipe\n"
