"""Small made-up jobs that between them need every kernel, for `sdrsac warm`."""
