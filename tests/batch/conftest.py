import contextlib
import csv
import errno
import json
import os
import shutil
import subprocess
import time

import numpy as np
import psutil
import pytest
from support import ROOT, SDRSAC, call_sdrsac, moved, random_pose

import sdrsac_cli
from sdrsac_cli.io.clouds import read_points
from sdrsac_cli.pipeline import warm_up

PATIENCE = 120  # seconds; only a fault ever waits this long


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Trap:
    """A pipe in the place of a matches file: the pair that reads it hangs."""

    def __init__(self, path):
        self.path, self.writer = path, None
        os.mkfifo(path)

    def caught(self, ancestor):
        """Wait until a process below `ancestor` hangs here, and return it."""

        def reader():
            try:
                self.writer = self.writer or os.open(self.path, os.O_WRONLY | os.O_NONBLOCK)
            except OSError as error:
                assert error.errno == errno.ENXIO
                return None
            for child in psutil.Process(ancestor.pid).children(recursive=True):
                with contextlib.suppress(OSError):
                    links = [os.readlink(entry) for entry in os.scandir(f"/proc/{child.pid}/fd")]
                    if str(self.path) in links:
                        return child

        if not os.path.isdir("/proc/self/fd"):
            pytest.skip("needs /proc")
        return wait_for(reader)

    def disarm(self):
        """Put true matches in its place."""
        self.path.unlink()
        np.savetxt(self.path, np.repeat(np.arange(0, 3000, 15), 2).reshape(-1, 2), fmt="%d")


class Site:
    """A folder with scans/s1.npy to s4.npy, one cloud in four poses, and the means to run batches in it."""

    poses = {f"scans/s{number}.npy": random_pose(number) for number in range(1, 5)}
    chain = [(f"scans/s{number + 1}.npy", f"scans/s{number}.npy") for number in range(1, 4)]
    wait_for, is_gone = staticmethod(wait_for), staticmethod(is_gone)

    def __init__(self, folder):
        self.folder, self.started, self.traps = folder, [], []

    def __truediv__(self, name):
        return self.folder / name

    def write_list(self, rows, header=("source", "target", "matches")):
        with open(self / "pairs.csv", "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header, *rows])

    def trap(self, name="trap.txt"):
        self.traps.append(Trap(self / name))
        return self.traps[-1]

    def start(self, *arguments, verb="batch", **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        command = [*SDRSAC, verb, *map(str, arguments)]
        self.started.append(subprocess.Popen(command, cwd=self.folder, start_new_session=True, **options))
        return self.started[-1]

    def finish(self, process):
        stdout, stderr = process.communicate(timeout=PATIENCE)
        assert "Traceback" not in (stderr or ""), stderr
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    def run(self, *arguments, **options):
        return self.finish(self.start(*arguments, **options))

    def call(self, *arguments):
        """As `run`, but in this process."""
        return call_sdrsac("batch", *arguments, cwd=self.folder)

    def records(self, name="out.jsonl"):
        """The whole lines so far."""
        text = (self / name).read_text() if (self / name).exists() else ""
        return [json.loads(line) for line in text.split("\n")[:-1]]

    def importing_from(self, folder):
        """An environment in which this folder's modules come first."""
        paths = filter(None, [str(self / folder), os.environ.get("PYTHONPATH")])
        return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}

    def copy_of_the_code(self):
        """The environment of a second install, and a function that changes it as a new commit would."""
        package = shutil.copytree(ROOT / "sdrsac_cli", self / "install" / "sdrsac_cli")

        def upgrade():
            with open(package / "batch" / "work.py", "a") as module:
                module.write("# a new commit\n")

        return self.importing_from("install"), upgrade

    def clean_up(self):
        for process in self.started:
            process.kill()
            process.communicate()
        for writer in filter(None, (trap.writer for trap in self.traps)):
            os.close(writer)


@pytest.fixture(scope="session")
def scans(tmp_path_factory):
    warm_up()  # no test's patience should go on the first compile
    folder = tmp_path_factory.mktemp("batch")
    (folder / "scans").mkdir()
    points = read_points(ROOT / "examples" / "target.ply")[::3]
    for name, pose in Site.poses.items():
        np.save(folder / name, moved(points, pose))
    return folder


@pytest.fixture(scope="session")
def alone(scans):
    """The record of each link of the chain, registered on its own."""
    return [sdrsac_cli.register(scans / source, scans / target) for source, target in Site.chain]


@pytest.fixture(scope="session")
def finished_run(scans, tmp_path_factory):
    site = Site(shutil.copytree(scans, tmp_path_factory.mktemp("finished") / "site"))
    assert site.run("scans", "-o", "out.jsonl", "--jobs", 2).returncode == 0
    return site.folder


@pytest.fixture
def site(scans, tmp_path):
    site = Site(shutil.copytree(scans, tmp_path.resolve() / "site"))
    yield site
    site.clean_up()


@pytest.fixture
def finished(site, finished_run):
    """A site where `batch scans -o out.jsonl` has run. Its files are copies, as after a checkout."""
    for name in ("out.jsonl", "out.jsonl.journal"):
        shutil.copy(finished_run / name, site / name)
    return site
