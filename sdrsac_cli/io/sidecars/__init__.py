"""Files that go with clouds: matrices, matches, pair lists, records and settings."""
