"""The cheap tests of whether a finding needs the search at the noise level. Most aligned pairs do not."""

import numpy as np

from sdrsac_cli.registration.hypotheses.changes import fits_of_parts, has_layers
from sdrsac_cli.registration.hypotheses.duplicates import COINCIDING
from sdrsac_cli.registration.job import Finding, Job
from sdrsac_cli.registration.preprocess.mesh_tuning import MESHES
from sdrsac_cli.registration.refine.contact import Contact, DetailPair, detail_pair
from sdrsac_cli.registration.refine.sides import with_sides
from sdrsac_cli.registration.scoring.agreement import testify
from sdrsac_cli.registration.scoring.tuning import SCORING
from sdrsac_cli.registration.searches.detail import DetailSearch
from sdrsac_cli.registration.searches.overruled import Overruled
from sdrsac_cli.registration.searches.protocol import Search
from sdrsac_cli.registration.verify.scale import other_scale
from sdrsac_cli.registration.verify.tuning import VERIFY


def closer_look(job: Job, found: Finding) -> Search | None:
    """The search whose finding is to replace `found`, if any."""
    if found.transform is None or not found.settings.voxel:
        return None
    pair = detail_pair(job.source, job.target, found.settings.voxel, job.team)
    pose, probes = pair.oriented(found.transform), pair.moving.probes(SCORING.glance, job.team)
    contact = pair.touch(probes, pose[None], SCORING.hovering)
    if _shares_points(pair, contact, min(job.source.spacing, job.target.spacing)):
        return None
    is_aligned = found.verdict.status == "aligned"
    gain = fits_of_parts(pair, contact, np.random.default_rng(job.settings.seed), scaling=True)[1]
    least_share = VERIFY.scaled_first if is_aligned else VERIFY.scaled_alone
    if gain > SCORING.scale_gain and (verdict := other_scale(pair, pose, least_share)):
        return Overruled(found, verdict)
    if pair.noise > SCORING.finest_noise * pair.voxel:
        return None
    pair = with_sides(pair, pose)
    if is_aligned and found.verdict.confidence >= SCORING.sure and gain <= SCORING.gain:
        agreeing, differing, impossible = (part.sum() for part in testify(pair, probes, pose[None]))
        is_clean = differing < SCORING.differing * agreeing and impossible < SCORING.doubt * agreeing
        if is_clean and not has_layers(pair, contact) and not _slides_on_faces(pair, contact):
            return None
    return DetailSearch(job, pair, found)


def _slides_on_faces(pair: DetailPair, contact: Contact) -> bool:
    """Whether only a model's edges hold a slide, as they do the height of walls that stand on no ground."""
    normals = contact.normals[(contact.over > 0.5) & (np.abs(contact.cosines) > 0.7)]
    is_slack = np.linalg.eigvalsh(normals.T @ normals)[0] < MESHES.slack * len(normals)
    return bool(is_slack and (pair.moving.mesh or pair.fixed.mesh))


def _shares_points(pair: DetailPair, contact: Contact, spacing: float) -> bool:
    """If one cloud was made from the other, its noise matches as well as any feature."""
    distances = np.linalg.norm(pair.fixed.tree.points[contact.found[0]] - contact.points[0], axis=1)
    return bool(np.mean(distances < COINCIDING * spacing) > VERIFY.sharing * np.mean(contact.found >= 0))
