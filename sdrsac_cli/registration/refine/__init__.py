"""ICP, from rough to final."""
