"""Which searches a pair gets, in which order, and whose finding stands."""

from collections.abc import Iterator

from sdrsac_cli.registration.job import Finding, Job
from sdrsac_cli.registration.searches.choice import surface_search
from sdrsac_cli.registration.searches.closer_look import closer_look
from sdrsac_cli.registration.searches.control import control_search
from sdrsac_cli.registration.searches.landmark_choice import (
    are_landmarks,
    are_likelier_surfaces,
    may_be_landmarks,
    may_be_surfaces,
)
from sdrsac_cli.registration.searches.landmarks import LandmarkSearch
from sdrsac_cli.registration.searches.levelled_choice import has_surfaces, levelled_search, suits_only_images
from sdrsac_cli.registration.searches.protocol import Search


def schedule(job: Job, findings: list[Finding]) -> Iterator[Search]:
    """`findings` gains each search's before the next is asked for."""
    if landmarks_first := are_landmarks(job):
        yield LandmarkSearch(job)
    if not landmarks_first or (findings[0].verdict.remedy == "landmarks" and may_be_surfaces(job)):
        yield from _searches_of_scans(job, findings)
    if job.source.mesh or job.target.mesh:
        yield from _with_faces(job, findings)
    if control := control_search(job, most_trusted(findings)):
        yield control
    if not landmarks_first and may_be_landmarks(job, most_trusted(findings)):
        yield LandmarkSearch(job, brief=are_likelier_surfaces(job))


def _searches_of_scans(job: Job, findings: list[Finding]) -> Iterator[Search]:
    if (levelled_first := suits_only_images(job)) and (levelled := levelled_search(job)):
        yield from _from_above(levelled, job, findings)
        if findings[-1].verdict.cause != "no_fit":
            return
    yield surface_search(job)
    yield from _in_detail(job, findings)
    is_undecided = findings[-1].verdict.cause in ("no_fit", "rival", "free_motion")
    if is_undecided and not levelled_first and (levelled := levelled_search(job, findings[-1])):
        yield from _from_above(levelled, job, findings)


def _from_above(levelled: Search, job: Job, findings: list[Finding]) -> Iterator[Search]:
    yield levelled
    if findings[-1].verdict.status == "aligned" and has_surfaces(job):
        yield from _in_detail(job, findings)


def _in_detail(job: Job, findings: list[Finding]) -> Iterator[Search]:
    """The search at the noise level, if the last finding needs it. Its own takes that one's place."""
    if search := closer_look(job, findings[-1]):
        yield search
        findings[-2:] = [_with_work_of(findings[-1], findings[-2:])]


def _with_faces(job: Job, findings: list[Finding]) -> Iterator[Search]:
    """What only a pair with a mesh gets, and so imports."""
    from sdrsac_cli.registration.refine.mesh_icp import onto_faces

    yield from ()
    findings[-1] = onto_faces(job, findings[-1])


def most_trusted(findings: list[Finding]) -> Finding:
    """With the work of all counted. A search that follows a sure finding runs because it knows better."""
    sure = [found for found in findings if found.verdict.cause in ("ok", "mirrored")]
    telling = [found for found in findings if found.verdict.cause != "no_fit"]
    likely = [found for found in findings if found.verdict.confidence > 0.5]
    return _with_work_of(sure[-1] if sure else (telling or likely or findings)[0], findings)


def _with_work_of(chosen: Finding, findings: list[Finding]) -> Finding:
    return chosen._replace(
        iterations=sum(found.iterations for found in findings),
        solves=sum(found.solves for found in findings),
        solver_failures=sum(found.solver_failures for found in findings),
    )
