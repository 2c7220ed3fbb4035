"""The published method: two small subsets, matched by a semidefinite program."""
