"""Simulated jobs, modelled on what users of other registration tools report.

A case is a function from a random generator to a `Job`, whose two clouds share no measurement.
The order of a case's random draws fixes its clouds, so a change to that order outdates its figures.
"""
