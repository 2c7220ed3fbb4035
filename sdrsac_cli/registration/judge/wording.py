"""What a verdict found, in sentences. Some come with the key of the advice that suits them."""

import numpy as np

from sdrsac_cli.geometry.transforms import invert, rotation_degrees, scale_of
from sdrsac_cli.registration.limits import beyond
from sdrsac_cli.registration.motion import AXES, MOST_TILT
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.pool import Candidate
from sdrsac_cli.registration.units import name_units

FITS = "The scans fit, and no other pose comes close."
LIKELY = "The best pose is likelier than not, but too doubtful to rely on."
UNPROVEN = "No pose is convincing. This is the likeliest cause, but not a sure one:"
UNIT_RATIO = 20.0  # of the two scans' sizes


def scaled(pair: ScanPair, pose: np.ndarray) -> str:
    factor = scale_of(pose)
    return f" The source is scaled by {factor:.6g}{name_units(factor)}." if pair.settings.scale else ""


def fault(pair: ScanPair, candidate: Candidate) -> str:
    pose = candidate.pose
    if candidate.fault == "mirrored":
        return (
            "The source's mirror image fits better."
            if pair.planes is None
            else "The source fits only as its mirror image, or turned over."
        )
    if candidate.fault == "heights":
        taller = "source" if np.linalg.det(pose) < 1 else "target"
        return f"The {taller}'s heights are about 3.28 times the other's (feet against metres?)."
    if candidate.fault == "scale":
        factor = scale_of(pose)
        return f"The scans fit clearly better with the source scaled by {factor:.4g}{name_units(factor)}."
    if candidate.fault == "outside":
        return "The scans fit, but {:.3g} and {:.1f}° from the start, which is beyond the limits.".format(
            *beyond(pair.problem, pose)
        )
    up = pair.settings.up or "z"
    tilt = np.degrees(np.arccos(np.clip(pose[AXES.index(up), AXES.index(up)] / scale_of(pose), -1, 1)))
    return f"The best fit tilts the {up} axis by {tilt:.1f}°, and {MOST_TILT:g}° is allowed."


def no_fit(pair: ScanPair, has_pose: bool) -> tuple[str, str]:
    smaller, larger = sorted((pair.source.radius, pair.target.radius))
    if not pair.has_surface:
        return (
            "No pose pairs clearly more of the points than chance would.",
            "control" if pair.control_points else "landmarks",
        )
    finding = "No pose fits convincingly." if has_pose else "No sample gave a pose."
    if (ratio := larger / smaller) < UNIT_RATIO or pair.settings.scale:
        return (
            finding,
            "control"
            if pair.control_points
            else ""
            if pair.has_surfaces or pair.problem.init is not None
            else "probed",
        )
    name = "source" if pair.source.radius == larger else "target"
    guess = "millimetres against metres" if ratio > 250 else "centimetres or inches against metres"
    return (
        f"{finding} The {name} is about {float(f'{ratio:.2g}'):g} times the other's size ({guess}?).",
        "units",
    )


def free(push: Candidate) -> tuple[str, str]:
    note = push.origin.note
    return (
        f"A motion is free: {note}.",
        "line" if "a line" in note else "free_scale" if "scale" in note else "",
    )


def rival(pair: ScanPair, pose: np.ndarray, other: np.ndarray, how: str) -> str:
    factor = scale_of(other)
    resized = f" with the source scaled by {factor:.4g}," if abs(factor / scale_of(pose) - 1) > 0.02 else ""
    turn = rotation_degrees(other @ invert(pose))
    return (
        f"A different pose, turned {turn:.0f}° and {_apart(pair, pose, other):.3g} away,{resized} fits {how}."
    )


def two_motions(pair: ScanPair, pose: np.ndarray, other: np.ndarray, share: float) -> str:
    centre = np.append(pair.source.centroid, 1)

    def in_words(pose: np.ndarray) -> str:
        return "a turn of {:.2f}° and a shift of ({:.4g}, {:.4g}, {:.4g})".format(
            rotation_degrees(pose), *(pose @ centre - centre)[:3]
        )

    return (
        f"Two parts of the scene moved differently. About {share:.0%} follows the pose given, "
        f"{in_words(pose)}; {1 - share:.0%} follows {in_words(other)}, "
        f"which is {_apart(pair, pose, other):.3g} away."
    )


def _apart(pair: ScanPair, pose: np.ndarray, other: np.ndarray) -> float:
    return float(pair.apart(other, pose)) * pair.view(pose).voxel
