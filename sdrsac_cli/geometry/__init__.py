"""Points, poses and neighbours. Nothing here knows of registration."""
