"""The algorithm. Each search proposes, matches, refines, scores and verifies, and widens while undecided."""

from dataclasses import replace
from itertools import islice

from sdrsac_cli.registration.hypotheses.pool import Pool
from sdrsac_cli.registration.job import Finding, Job
from sdrsac_cli.registration.schedule import most_trusted, schedule
from sdrsac_cli.registration.sdrsac.matching import Matcher
from sdrsac_cli.registration.searches.protocol import Search
from sdrsac_cli.registration.verify.tilt import flattened, too_tilted


def register(job: Job) -> Finding:
    """Run the searches that suit the data, until one of them decides."""
    findings: list[Finding] = []
    searches = schedule(job, findings)
    while True:
        with job.progress.stage("prepare"):
            search = next(searches, None)
        if search is None:
            return most_trusted(findings)
        findings.append(run_search(search, job))


def run_search(search: Search, job: Job) -> Finding:
    settings, stage = search.settings, job.progress.stage
    matcher = Matcher(job.solver, settings.m, search.gamma)
    pool, iterations, stopped_by = Pool(), 0, "max_iter"

    while iterations < search.max_iter:
        with stage("sample"):
            # Propose rough poses, in ever wider rounds, until one stands out.
            while (proposal := search.propose(pool)) is not None:
                pool = search.rank(pool, proposal)
            draw = search.draw(pool)
        if draw is None:
            stopped_by = search.exhausted
            break
        iterations += 1
        pool = (
            replace(pool, sampled=(*pool.sampled, draw.hypothesis)) if draw.hypothesis is not None else pool
        )

        for sample in islice(draw.samples, settings.inner_iters):
            pool = replace(pool, samples=pool.samples + 1)
            with stage("match"):  # the SDP chooses m pairs, and a pose is fitted to them
                pose = matcher.fit(sample)
            if pose is None:
                continue
            with stage("refine"):
                pose = pose if settings.refine == "none" else search.refine(pool, pose)
            with stage("score"):
                pool = search.score(replace(pool, fitted=(*pool.fitted, pose)), pose)
            if search.confirms(draw, pose):
                break

        if pool.best is not None and iterations >= settings.min_iter and (reason := search.stop_reason(pool)):
            stopped_by = reason
            break

    with stage("refine"):
        transform = search.finish(pool)
        transform = None if transform is None else flattened(job, transform)
    with stage("score"):
        verdict = search.verify(pool, transform)
        transform, verdict = too_tilted(job, transform, verdict) or (transform, verdict)
    work = matcher.solves, matcher.failures
    return Finding(transform, verdict, search.settings, stopped_by, iterations, *work, search.rivals(pool))
