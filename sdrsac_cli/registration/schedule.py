"""Which searches a pair gets, in which order, and whose finding stands."""

from collections.abc import Iterator

from sdrsac_cli.registration.job import Finding, Job
from sdrsac_cli.registration.searches.choice import surface_search
from sdrsac_cli.registration.searches.protocol import Search


def schedule(job: Job, findings: list[Finding]) -> Iterator[Search]:
    """`findings` gains each search's before the next is asked for."""
    yield surface_search(job)


def most_trusted(findings: list[Finding]) -> Finding:
    """The first that is aligned, or else the first of all; with the work of all counted."""
    chosen = next((found for found in findings if found.verdict.status == "aligned"), findings[0])
    return chosen._replace(
        iterations=sum(found.iterations for found in findings),
        solves=sum(found.solves for found in findings),
        solver_failures=sum(found.solver_failures for found in findings),
    )
