"""Whole processes, which interfaces.py measures."""

import interfaces
from harness.plan import Plan, Tables


def tables(plan: Plan) -> Tables:
    return interfaces.tables(plan.data, plan.projects, quick=plan.every > 1)
