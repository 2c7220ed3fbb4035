"""Measures of a finished registration: how well the scans fit, and where they differ."""
