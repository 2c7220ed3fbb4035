"""Cases that sdrsac should decide, and today only doubts, at least on some CPUs.

They are reported as expected failures. A wrong pose, or a wrong `aligned`, still fails them.
"""

import pytest


class Doubted(AssertionError):
    pass


def known_doubt(reason):
    return pytest.mark.xfail(raises=Doubted, reason=reason)


def assert_verdict(record, status, cause=None):
    if (record["status"], record["cause"]) != (status, cause or record["cause"]):
        error = AssertionError if record["status"] == "aligned" else Doubted
        raise error(f"{record['status']} ({record['cause']}), not {status} ({cause}): {record['reason']}")
