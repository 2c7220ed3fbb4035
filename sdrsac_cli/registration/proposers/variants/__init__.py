"""Challengers of the leading pose: slides, other faces, second bodies and other sizes."""
