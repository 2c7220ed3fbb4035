"""Sources of rough poses. None has an ICP, a score or a verdict of its own."""
