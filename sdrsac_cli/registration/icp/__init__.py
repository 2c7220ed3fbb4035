"""The one ICP: a loop over correspondences, a motion and a robust kernel."""
