"""Similarities, for scans of unknown scale."""
