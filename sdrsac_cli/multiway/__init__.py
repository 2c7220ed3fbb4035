"""A project's scans into one frame. `merging.merge_scans` is the entry, and docs/merge.md has the method."""
