"""How often a scan's station is found, and how often one is made up.

The scans are in their sensors' frames, so the truth is the origin. They are tried as they are, and again
turned and shifted far away.
"""

import numpy as np
from harness.clouds import Array, moved, random_pose, read_finite
from harness.plan import Plan, Row, Tables

from sdrsac_cli.registration.scan.prepared import prepare

SCANS = 13  # of each site
WRONG = 0.5  # of the scan's radius, or of the range to its middle if that is more


def tables(plan: Plan) -> Tables:
    sites = {
        "Panoramic: storey, hannover": [plan.projects / "storey", plan.projects / "hannover"],
        "Vehicles: KITTI, NCLT": [plan.data / "kitti", plan.data / "nclt"],
        "Livox: hku_loop, orchard": [plan.projects / "hku_loop", plan.projects / "orchard"],
        "Livox, swung on one spot: shack": [plan.projects / "shack"],
        "Depth cameras: a shelf, a figure": [plan.projects / "apc_shelf", plan.projects / "arm_david"],
    }
    rng, rows = np.random.default_rng(0), []
    for name, folders in sites.items():
        files = [sorted(folder.glob("*.p[lc][yd]")) for folder in folders]
        chosen = [file for own in files for file in own[:: max(len(own) // SCANS, 1)][:SCANS]]
        scans = [*map(read_finite, plan.share(chosen))]
        far = [random_pose(rng, 1000 * points.std(axis=0).max()) for points in scans]
        as_given, shifted = _found(scans, [np.eye(4)] * len(scans)), _found(scans, far)
        row: Row = {"scanners": name, "scans": len(scans), "as given": as_given, "moved": shifted}
        rows.append(row)
    return {"stations": rows}


def _found(scans: list[Array], poses: list[Array]) -> str:
    are_wrong = []
    for points, pose in zip(scans, poses, strict=True):
        scan, truth = prepare(moved(points, pose)), pose[:3, 3]
        if scan.station is not None:
            reach = max(scan.radius, float(np.linalg.norm(scan.centroid - truth)))
            are_wrong.append(np.linalg.norm(scan.station - truth) > WRONG * reach)
    return f"{len(are_wrong)} found, {sum(are_wrong)} wrongly"
