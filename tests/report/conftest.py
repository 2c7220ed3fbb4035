import os
import shutil

import numpy as np
import pytest
from support import ROOT

from sdrsac_cli.config import Settings
from sdrsac_cli.io.clouds import read_points
from sdrsac_cli.record import error_record

CHROMIUM_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--use-angle=swiftshader",  # WebGL without a graphics card
    "--enable-unsafe-swiftshader",
]


@pytest.fixture(scope="session")
def example():
    """The example's source, target and true transform."""
    folder = ROOT / "examples"
    return (
        read_points(folder / "source.ply"),
        read_points(folder / "target.ply"),
        np.loadtxt(folder / "truth.txt"),
    )


@pytest.fixture(scope="session")
def make_record():
    def make(transform, **fields):
        record = error_record("pair", "a.ply", "b.ply", "A reason.", Settings(epsilon=0.15).model_dump())
        record.update(status="failed", cause="no_fit")
        if transform is not None:
            record.update(
                status="aligned",
                cause="ok",
                transform=transform.tolist(),
                confidence=0.9,
                fitness=0.4,
                rmse=0.1,
            )
        return record | fields

    return make


@pytest.fixture(scope="session")
def coloured():
    """Masks of an image's orange (source) and blue (target) pixels."""

    def masks(image):
        red, _, blue = np.moveaxis(np.asarray(image.convert("RGB"), dtype=int), 2, 0)
        return red - blue > 60, blue - red > 60

    return masks


@pytest.fixture(scope="module")
def browser():
    executable = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if executable is None:
        pytest.skip("Chromium is not on PATH")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=executable, args=CHROMIUM_FLAGS, chromium_sandbox=not is_root
        )
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Open a report offline. The test fails if the page asks for anything else, or logs an error."""
    context = browser.new_context(offline=True, viewport={"width": 1280, "height": 800})
    context.set_default_timeout(120_000)  # WebGL without a graphics card holds up a page on a busy machine
    faults = []

    def open_report(path):
        page = context.new_page()
        own = (path.as_uri(), "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.on("console", lambda message: message.type != "error" or faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(path.as_uri())
        return page

    yield open_report
    context.close()
    assert faults == []
