"""The wheel holds all that the command needs, and a read-only install still caches its kernels."""

import os
import subprocess
import sys
import zipfile

import pytest
from support import ROOT

PROBE = """
import logging, numpy, sdrsac_cli.config_loading as config
from sdrsac_cli.geometry import transforms
from sdrsac_cli.runtime import jit
logging.basicConfig(level=logging.INFO)
transforms.move(numpy.eye(3), numpy.eye(4))
print(config.load_settings("paper").sampler, config.__file__, jit.CACHE_FOLDER, sep="\\n")
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder)
    return folder


def test_the_wheel_has_the_command_and_its_data(installed):
    assert "sdrsac = " in next(installed.glob("sdrsac_cli-*/entry_points.txt")).read_text()
    for name in ("presets/thorough.yaml", "report/templates/pair.html", "report/static/viewer.js"):
        assert (installed / "sdrsac_cli" / name).is_file()


def test_a_read_only_install_compiles_once_with_a_notice(installed, tmp_path):
    (installed / "sdrsac_cli" / "runtime" / "__pycache__").touch()  # stops root too, which modes would not
    environment = os.environ | {"PYTHONPATH": str(installed), "XDG_CACHE_HOME": str(tmp_path)}
    environment.pop("NUMBA_CACHE_DIR", None)
    first, second = (
        subprocess.run(
            [sys.executable, "-c", PROBE], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        for _ in range(2)
    )
    sampler, module, cache = second.stdout.splitlines()
    assert sampler == "uniform"
    assert module.startswith(str(installed))
    assert cache.startswith(str(tmp_path))
    assert "Compiling" in first.stderr
    assert second.stderr == ""
