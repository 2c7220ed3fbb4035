"""How well a pose fits."""
