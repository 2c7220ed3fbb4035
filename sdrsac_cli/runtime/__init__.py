"""Compiled kernels, threads, timing and optional imports."""
