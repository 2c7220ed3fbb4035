"""Surfaces: votes of point pairs."""
