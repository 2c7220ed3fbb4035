"""The commands to run on the made-up scans. tests/runtime/test_warm.py names any kernel that they miss."""

from pathlib import Path

JOBS = {
    "surfaces": [
        "register hills_a.npy hills_b.npy --aligned moved.ply --deviation --tolerance 1",
        "register room_a.npy room_b.npy --aligned moved.ply --deviation",
    ],
    "doubtful pairs": [
        "register hills_a.npy room_b.npy",
        "register bare_a.npy bare_b.npy",
        "register shaft_a.npy shaft_b.npy",
    ],
    "colour and intensity": ["register wall_a.csv wall_b.csv"],
    "landmarks": ["register targets_a.npy targets_b.npy --pairs-out pairs.csv"],
    "2D sweeps": ["register sweep_a.npy sweep_b.npy --aligned moved.ply --deviation"],
    "levelled scans": ["register hills_a.npy hills_b.npy --up z", "register room_a.npy room_b.npy --up z"],
    "meshes": [
        "register bracket_a.npy bracket.obj --aligned moved.ply --deviation --tolerance 1",
        "register bracket.obj bracket_b.npy",
    ],
    "unknown scale": ["register small.npy hills_b.npy --scale"],
    "matches": [
        "register hills_a.npy hills_b.npy --matches matches.txt",
        "register hills_a.npy hills_b.npy --matches control.txt",
    ],
    "starting poses": [
        "register hills_a.npy hills_b.npy --init pose.txt",
        "register hills_a.npy hills_b.npy --init pose.txt --within 1 --within-deg 5",
    ],
    "the published method": ["register hills_a.npy hills_b.npy -c paper --min-iter 1 --max-iter 2"],
    "merging": ["merge hills_a.npy hills_b.npy hills_c.npy --jobs 1 --output poses.json --merged model.ply"],
}


def arguments(command: str, folder: Path) -> list[str]:
    """A word with a dot is a file."""
    return [str(folder / word) if "." in word else word for word in [*command.split(), "--quiet"]]
