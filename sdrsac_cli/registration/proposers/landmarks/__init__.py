"""Points with no surface: congruent neighbourhoods."""
