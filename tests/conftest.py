import logging
import os
import signal
import subprocess
import sys

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def untouched_log():
    """Commands and scripts set the log up for themselves, which must not outlast a test."""
    log = logging.getLogger("sdrsac_cli")
    handlers, propagate, level = list(log.handlers), log.propagate, log.level
    yield
    log.handlers, log.propagate = handlers, propagate
    log.setLevel(level)


def pytest_addoption(parser):
    parser.addoption(
        "--sdrsac-seed", type=int, default=0, help="the default of the seed setting, in this process"
    )


def pytest_configure(config):
    if seed := config.getoption("sdrsac_seed"):
        from sdrsac_cli.config import Settings

        Settings.model_fields["seed"].default = seed
        Settings.model_rebuild(force=True)

    # Under `&` or nohup these start out ignored, which the commands under test would inherit and respect.
    # A handler is not inherited.
    for number in (getattr(signal, name, None) for name in ("SIGINT", "SIGTERM", "SIGHUP")):
        if number and signal.getsignal(number) is signal.SIG_IGN:
            signal.signal(number, lambda *_: None)

    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers fill the cores
        # Or each worker would compile the kernels for itself. A fault here shows in the tests.
        warm_up = "from sdrsac_cli.pipeline import warm_up; warm_up()"
        subprocess.run([sys.executable, "-c", warm_up], capture_output=True)
