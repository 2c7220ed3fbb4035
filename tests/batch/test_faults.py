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
    assert site.call("pairs.csv", "-o", "out.jsonl", "--jobs", 1, "--resume", "--timeout", 1).returncode == 1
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
    second_run = site.call("scans", "-o", f"link.{name}", *second_flags)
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
    result = site.call("pairs.csv", "-o", name, "--jobs", 1, "--resume")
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
    assert finished.call("scans", "-o", "full.jsonl", "--jobs", 1, "--resume").returncode == 0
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
    result = site.run("scans", env=site.importing_from("broken"))
    assert result.returncode == 1
    assert "cannot start a worker: it ended with status 7" in result.stderr


def test_a_worker_keeps_its_pipe_off_standard_input_and_leaves_ctrl_c_to_the_command(site):
    """Windows hangs on the first, and has no sessions to see to the second."""
    trap = site.trap()
    site.write_list([(*site.chain[0], "trap.txt")])
    process = site.start("pairs.csv", "--timeout", 3)
    worker = trap.caught(process)
    assert os.readlink(f"/proc/{worker.pid}/fd/0") == os.devnull
    worker.send_signal(signal.SIGINT)
    assert json.loads(site.finish(process).stdout)["reason"].startswith("Timed out")


def test_a_run_started_with_ctrl_c_ignored_goes_on(site):
    process = site.start(
        "scans", "--jobs", 1, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN)
    )
    site.wait_for(psutil.Process(process.pid).children)
    process.send_signal(signal.SIGINT)
    assert site.finish(process).returncode == 0


def test_a_run_does_not_mix_two_versions_of_the_code(site):
    environment, upgrade = site.copy_of_the_code()
    trap = site.trap()
    site.write_list([(*site.chain[0], "trap.txt"), site.chain[1]])
    process = site.start("pairs.csv", "-o", "out.jsonl", "--jobs", 1, env=environment)
    worker = trap.caught(process)
    upgrade()
    worker.kill()  # its successor would load the new code
    result = site.finish(process)
    assert result.returncode == 1 and "sdrsac was changed on disk" in result.stderr
    assert [record["status"] for record in site.records()] == ["error"]


@pytest.mark.parametrize(
    "arguments, saved",
    [
        ("register scans/s2.npy scans/s1.npy -o pose.txt", ["pose.txt"]),
        ("merge scans/s2.npy scans/s1.npy --merged model.ply --quiet", ["model.ply"]),
        ("info scans/s1.npy", []),
    ],
)
def test_a_closed_pipe_costs_the_other_commands_no_file(site, arguments, saved):
    reader, writer = os.pipe()
    os.close(reader)
    verb, *rest = arguments.split()
    result = site.run(*rest, verb=verb, stdout=writer)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, "")
    assert sorted(os.listdir(site.folder)) == [*saved, "scans"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_behind_standard_output_is_an_error(site):
    with open("/dev/full", "w") as full:
        result = site.run("scans/s1.npy", verb="info", stdout=full)
    assert result.returncode == 1 and "standard output: cannot be written: No space" in result.stderr


def test_a_closed_pipe_ends_the_run_quietly(site):
    reader, writer = os.pipe()
    os.close(reader)
    result = site.run("scans", "--jobs", 1, stdout=writer)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, "")
