"""The benchmarks, in the order of a run. Each is a module here with `tables(plan) -> Tables`."""

SECTIONS = {  # and the names of their tables
    "left_out": ("headline", "suites", "projects", "generated", "calibration"),
    "other_tools": ("kiss", "ransac", "other_methods"),
    "close_calls": ("close_calls",),
    "limits": ("limits",),
    "matches": ("matches",),
    "sdp": ("sdp",),
    "precision": ("precision", "uncertainty"),
    "deviation": ("deviation", "deviation_time"),
    "stations": ("stations",),
    "paper": ("paper",),
    "merging": ("merged_projects", "merged_rooms"),
    "processes": ("processes", "large_files"),
}
