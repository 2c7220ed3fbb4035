"""The voxel size that the peers need and sdrsac does not."""

import argparse
from dataclasses import dataclass
from pathlib import Path

from harness.clouds import Array, robust_diagonal
from harness.command import length
from sdrsac_cli.errors import InputError
from sdrsac_cli.io.sidecars.yaml_file import read_mapping

VOXELS_PER_DIAGONAL = 50


@dataclass(frozen=True)
class Voxels:
    fixed: float | None
    table: dict[str, float]

    def choose(self, suite: str, group: str, source: Array, target: Array) -> float:
        listed = self.fixed or self.table.get(group) or self.table.get(suite)
        return listed or derived_voxel(source, target)


def derived_voxel(*clouds: Array) -> float:
    """From the larger cloud's size."""
    return max(map(robust_diagonal, clouds)) / VOXELS_PER_DIAGONAL


def add_voxel_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--voxel", type=length, help="the peers' voxel size for every pair")
    parser.add_argument(
        "--voxels",
        type=Path,
        default=Path(__file__).with_suffix(".yaml"),
        metavar="FILE",
        help="voxel sizes by group or list (voxels.yaml); a pair in neither gets 2 %% of its size",
    )


def read_voxels(options: argparse.Namespace) -> Voxels:
    try:
        table = {str(name): length(str(size)) for name, size in read_mapping(options.voxels).items()}
    except (ValueError, argparse.ArgumentTypeError) as error:
        raise InputError(f"{options.voxels}: {error}") from None
    return Voxels(options.voxel, table)
