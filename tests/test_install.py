"""The wheel holds all that the command needs, and a read-only install still caches its kernels."""

import os
import shutil
import subprocess
import sys
import zipfile
from types import SimpleNamespace

import pytest
from packaging.metadata import Metadata
from support import ROOT

from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.runtime import extras
from sdrsac_cli.runtime.cache_folders import can_write
from sdrsac_cli.runtime.version import code_version

PROBE = """
import logging, numpy, sdrsac_cli.config_loading as config
from sdrsac_cli.geometry import transforms
from sdrsac_cli.runtime import jit
logging.basicConfig(level=logging.INFO)
transforms.move(numpy.eye(3), numpy.eye(4))
print(config.load_settings("paper").sampler, config.__file__, jit.CACHE_FOLDERS.writable, sep="\\n")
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


def test_the_wheel_counts_as_the_same_code_as_its_checkout_even_with_windows_line_ends(installed, tmp_path):
    module = shutil.copytree(installed / "sdrsac_cli", tmp_path / "sdrsac_cli") / "errors.py"
    module.write_text(module.read_text(), newline="\r\n")
    probe = (
        "from sdrsac_cli.runtime import version; print(version.__file__, version.code_version(), sep='\\n')"
    )
    place, version = subprocess.check_output(
        [sys.executable, "-c", probe], cwd=tmp_path, text=True
    ).splitlines()
    assert place.startswith(str(tmp_path)) and version == code_version()


@pytest.mark.parametrize(
    "system, machine, has_wheel",
    [
        ("linux", "x86_64", True),
        ("win32", "AMD64", True),
        ("darwin", "arm64", True),
        ("darwin", "x86_64", False),
        ("linux", "aarch64", False),
        ("win32", "ARM64", False),
    ],
)
def test_all_brings_pye57_only_where_it_has_a_wheel(installed, monkeypatch, system, machine, has_wheel):
    metadata = Metadata.from_email(next(installed.glob("*.dist-info/METADATA")).read_bytes(), validate=False)

    def brought_by(extra):
        place = {"sys_platform": system, "platform_machine": machine, "extra": extra}
        return {each.name for each in metadata.requires_dist if each.marker and each.marker.evaluate(place)}

    assert ("pye57" in brought_by("all")) == has_wheel
    assert {"laspy", "rasterio"} <= brought_by("all") and "pye57" in brought_by("e57")

    monkeypatch.setattr(extras, "sys", SimpleNamespace(platform=system))
    monkeypatch.setattr(extras, "platform", SimpleNamespace(machine=lambda: machine))
    with pytest.raises(SdrsacError) as missing:
        extras.require("no_such_module", "e57", "reading E57")
    assert ("Xerces-C" in str(missing.value)) != has_wheel
    assert ('pip install "' if system == "win32" else "pip install '") in str(missing.value)


def test_an_extra_that_is_installed_but_does_not_load_is_not_asked_for(tmp_path, monkeypatch):
    (tmp_path / "needs_a_library.py").write_text("raise ImportError('libexpat.so.1: cannot open')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(SdrsacError, match="is installed but does not load: libexpat.so.1") as broken:
        extras.require("needs_a_library", "raster", "reading GeoTIFF")
    assert "pip install" not in str(broken.value)


def test_a_folder_that_denies_writing_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def denied(*arguments, **_):
        tries.append(arguments)
        raise PermissionError

    assert can_write(tmp_path) and not os.listdir(tmp_path)
    monkeypatch.setattr(os, "open", denied)
    assert not can_write(tmp_path) and len(tries) == 1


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
