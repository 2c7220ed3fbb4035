"""Ways to choose the subsets that the SDP matches. The protocol is in core/search.py."""
