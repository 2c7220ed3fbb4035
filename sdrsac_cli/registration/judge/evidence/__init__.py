"""What is measured of a pose, a family in each file. A family that does not apply gives nothing."""
