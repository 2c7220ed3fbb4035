"""Draw the README's picture of a project, from the poses that a merge found.

python scripts/make_project.py farm
sdrsac merge farm/scans --control farm/control.csv -o poses.json
python scripts/draw_project.py poses.json docs/images/project.png
"""

import argparse
import io
import json
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from sdrsac_cli.io.clouds import read_points

COLOURS = np.array(colormaps["tab10"].colors)[[0, 1, 2, 3, 4, 5, 6, 9]]
INK = "#1c2430"
ELEVATION = np.radians(50)
TO_SCREEN = np.array([[1, 0], [0, np.sin(ELEVATION)], [0, np.cos(ELEVATION)]])


def draw_scans(axes: Axes, title: str, clouds: list[np.ndarray]) -> None:
    """Each scan in its colour. The ground is grey, so that what stands on it shows."""
    points = np.vstack(clouds)
    colours = np.repeat(COLOURS[: len(clouds)], [len(cloud) for cloud in clouds], axis=0)
    is_ground = points[:, 2] < points[:, 2].min() + 0.1
    colours[is_ground] = 0.86
    order = np.argsort(points[:, 2])
    axes.scatter(*(points[order] @ TO_SCREEN).T, s=1, c=colours[order], linewidths=0)
    axes.set(title=title, aspect="equal", adjustable="datalim", xmargin=0.01, ymargin=0.01)
    axes.set_axis_off()


def draw_network(axes: Axes, stations: np.ndarray, pairs: list[dict]) -> None:
    places = stations @ TO_SCREEN
    for pair in pairs:
        if pair["used"]:
            axes.plot(*places[[pair["source_scan"], pair["target_scan"]]].T, color=INK, linewidth=0.7)
    for number, (place, colour) in enumerate(zip(places, COLOURS, strict=True), 1):
        disc = {"boxstyle": "circle", "facecolor": colour, "edgecolor": "white"}
        axes.text(*place, str(number), color="white", weight="bold", ha="center", va="center", bbox=disc)


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw the example project, before and after its merge.")
    parser.add_argument("poses", type=Path)
    parser.add_argument("picture", type=Path)
    arguments = parser.parse_args()
    model = json.loads(arguments.poses.read_text())
    clouds = [read_points(scan["path"]) for scan in model["scans"]]
    poses = np.array([scan["transform"] for scan in model["scans"]])
    placed = [cloud @ pose[:3, :3].T + pose[:3, 3] for cloud, pose in zip(clouds, poses, strict=True)]

    figure = Figure(figsize=(12, 4.3), dpi=110, layout="constrained")
    before, after = figure.subplots(1, 2, width_ratios=(2, 3))
    draw_scans(before, "Before: each station in its own frame", clouds)
    draw_scans(after, "After: the stations, and the links between them", placed)
    draw_network(after, poses[:, :3, 3], model["pairs"])
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png")
    Image.open(drawn).convert("RGB").quantize(160, Image.Quantize.MAXCOVERAGE).save(arguments.picture)


if __name__ == "__main__":
    main()
