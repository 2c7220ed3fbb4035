"""Compiling kernels before they are needed: all for `sdrsac warm`, and some beside a first run."""
