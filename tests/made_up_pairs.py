"""Merges of real scans whose pair records are made up."""

from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.multiway.merging import merge_scans
from sdrsac_cli.multiway.thinned_scan import thin_scan
from sdrsac_cli.record import error_record
from sdrsac_cli.registration.scan.prepared import prepare


def thin_all(clouds):
    return [thin_scan(prepare(points)) for points in clouds]


def merge(thinned, poses, answer, given=None, others=None, covariance=None, **settings):
    """`answer(source, target)` gives a confidence, and a motion of the scene by which the pose is off.

    `others(order)` may give the record of any pair instead. Without it, only plain searches find anything.
    """

    def record(order):
        (source, target, *_), method = order
        voxel = thinned[target].voxel
        made = error_record(f"{source}_to_{target}", None, None, "", {"voxel": voxel, "epsilon": voxel})
        made |= {"status": "failed", "cause": "no_fit"}
        if (own := others and others(order)) or method.poses:
            return made | (own or {})
        confidence, error = answer(source, target)
        transform = (invert(poses[target]) @ error @ poses[source]).tolist()
        if confidence >= 0.8:
            made |= {"status": "aligned", "cause": "ok", "covariance": covariance}
        return made | {"confidence": confidence, "transform": transform}

    names = [str(number) for number in range(len(thinned))]
    return merge_scans(names, thinned, lambda orders: [*map(record, orders)], Settings(**settings), given)
