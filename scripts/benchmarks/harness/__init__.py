"""What the benchmarks share: suites with true poses, the methods compared, and running trials."""
