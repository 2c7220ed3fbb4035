"""Which searches a pair gets, in which order, and whose finding stands."""

from collections.abc import Iterator
from dataclasses import replace

from sdrsac_cli.registration.job import Finding, Job
from sdrsac_cli.registration.searches.choice import surface_search
from sdrsac_cli.registration.searches.closer_look import closer_look
from sdrsac_cli.registration.searches.control import control_search
from sdrsac_cli.registration.searches.landmark_choice import (
    are_landmarks,
    are_likelier_surfaces,
    could_fit_as_surfaces,
    may_be_landmarks,
    may_be_surfaces,
)
from sdrsac_cli.registration.searches.landmarks import LandmarkSearch
from sdrsac_cli.registration.searches.levelled_choice import (
    are_outlines,
    has_surfaces,
    levelled_search,
    levelled_search_after,
    suits_only_images,
)
from sdrsac_cli.registration.searches.protocol import Search


def schedule(job: Job, findings: list[Finding]) -> Iterator[Search]:
    """`findings` gains each search's before the next is asked for."""
    if landmarks_first := are_landmarks(job):
        yield LandmarkSearch(job.with_vertices())
    if not landmarks_first or (findings[0].verdict.remedy == "landmarks" and could_fit_as_surfaces(job)):
        yield from _searches_of_scans(job, findings)
    if job.source.mesh or job.target.mesh:
        yield from _with_faces(job, findings)
    if control := control_search(job, most_trusted(findings)):
        yield control
    if not landmarks_first and may_be_landmarks(job, most_trusted(findings)):
        yield LandmarkSearch(job.with_vertices(), brief=are_likelier_surfaces(job))


def _searches_of_scans(job: Job, findings: list[Finding]) -> Iterator[Search]:
    """Of surfaces and of height images, the likelier first. They leave one finding."""
    start = len(findings)
    if (images_first := suits_only_images(job)) and (levelled := levelled_search(job)):
        yield from _from_above(levelled, job, findings)
        # Seen from above, a model and a scan of part of it can differ as if some of it had moved.
        undecided = ("no_fit", "two_motions") if has_surfaces(job) else ("no_fit",)
        if findings[-1].verdict.cause not in undecided or are_outlines(job):
            return
    yield surface_search(job)
    yield from _in_detail(job, findings)
    if not images_first and (levelled := levelled_search_after(job, findings[-1])):
        yield from _from_above(levelled, job, findings)
    findings[start:] = [with_work_of(_most_telling(findings[start:]), findings[start:])]


def _most_telling(findings: list[Finding]) -> Finding:
    """The last sure finding; else the first that names a cause or may be right; else the likeliest."""
    sure = [found for found in findings if found.verdict.cause == "ok"]
    telling = [each for each in findings if each.verdict.cause != "no_fit" or each.verdict.confidence > 0.2]
    return (sure[-1:] or telling or [max(findings, key=lambda found: found.verdict.confidence)])[0]


def _from_above(levelled: Search, job: Job, findings: list[Finding]) -> Iterator[Search]:
    yield levelled
    if findings[-1].verdict.status == "aligned" and has_surfaces(job):
        yield from _in_detail(job, findings)


def _in_detail(job: Job, findings: list[Finding]) -> Iterator[Search]:
    """The search at the noise level, if the last finding needs it. Its own takes that one's place."""
    if search := closer_look(job, findings[-1]):
        yield search
        findings[-2:] = [with_work_of(findings[-1], findings[-2:])]


def _with_faces(job: Job, findings: list[Finding]) -> Iterator[Search]:
    """What only a pair with a mesh gets, and so imports."""
    from sdrsac_cli.registration.preprocess.faces import seen_from_outside, with_all_faces
    from sdrsac_cli.registration.refine.mesh_icp import onto_faces
    from sdrsac_cli.registration.searches.model_in_scene import model_search

    if most_trusted(findings).verdict.cause in ("no_fit", "rival", "free_motion") and may_be_surfaces(job):
        source, target = with_all_faces(job.source), with_all_faces(job.target)
        if source is not job.source or target is not job.target:
            yield from _again(replace(job, source=source, target=target), findings)
    if most_trusted(findings).verdict.cause == "no_fit" and may_be_surfaces(job):
        source, target = seen_from_outside(job.source), seen_from_outside(job.target)
        is_bared = source is not job.source or target is not job.target
        if is_bared and not (source.detail.sight or target.detail.sight):  # those stood in their scenes
            job = replace(job, source=source, target=target)
            yield from _again(job, findings)
    if search := model_search(job, most_trusted(findings)):
        yield search
    findings[:] = [onto_faces(job, found) for found in findings]


def _again(job: Job, findings: list[Finding]) -> Iterator[Search]:
    yield surface_search(job)
    yield from _in_detail(job, findings)


def most_trusted(findings: list[Finding]) -> Finding:
    """With the work of all counted. A search that follows a sure finding runs because it knows better."""
    sure = [found for found in findings if found.verdict.cause in ("ok", "mirrored")]
    telling = [
        found for found in findings if found.verdict[:2] in (("ambiguous", "rival"), ("failed", "scale"))
    ]
    undecided = telling[0] if telling and findings[0].verdict.cause == "no_fit" else findings[0]
    return with_work_of(sure[-1] if sure else undecided, findings)


def with_work_of(chosen: Finding, findings: list[Finding]) -> Finding:
    return chosen._replace(
        iterations=sum(found.iterations for found in findings),
        solves=sum(found.solves for found in findings),
        solver_failures=sum(found.solver_failures for found in findings),
    )
