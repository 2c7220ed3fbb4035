"""The benchmarks, in the order of a run. Each is a module here with `tables(plan) -> Tables`."""

SECTIONS = {  # and the names of their tables
    "left_out": ("headline", "suites", "projects", "generated", "calibration"),
}
