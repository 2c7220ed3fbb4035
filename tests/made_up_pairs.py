"""Merges of real scans whose pair records are made up."""

from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.multiway.model import merge_scans
from sdrsac_cli.multiway.thinned_scan import thin_scan
from sdrsac_cli.record import error_record
from sdrsac_cli.registration.scan.prepared import prepare


def thin_all(clouds):
    return [thin_scan(prepare(points)) for points in clouds]


def merge(thinned, poses, answer, **settings):
    """`answer(source, target)` gives a confidence, and a motion of the scene by which the pose is off."""

    def record(source, target):
        voxel = thinned[target].voxel
        made = error_record(f"{source}_to_{target}", None, None, "", {"voxel": voxel, "epsilon": voxel})
        confidence, error = answer(source, target)
        transform = (invert(poses[target]) @ error @ poses[source]).tolist()
        status = "aligned" if confidence >= 0.8 else "failed"
        return made | {"status": status, "confidence": confidence, "transform": transform}

    names = [str(number) for number in range(len(thinned))]
    return merge_scans(names, thinned, lambda pairs: [record(*pair) for pair in pairs], Settings(**settings))
