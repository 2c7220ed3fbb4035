"""A scan, and a pair of them, prepared on demand: planes, relief, appearance and viewpoints."""
