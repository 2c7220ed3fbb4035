"""Unordered scans into one frame. `model.merge_scans` is the entry, and docs/merge.md gives the method."""
