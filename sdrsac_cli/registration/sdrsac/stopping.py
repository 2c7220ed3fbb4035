"""When to stop searching."""

import math


def tries_needed(p_s: float, p_hit: float) -> float:
    """After this many tries, each a success with probability `p_hit`, one has been with `p_s`."""
    if p_hit >= 1:
        return 1
    return math.log1p(-p_s) / math.log1p(-p_hit) if p_hit > 0 else math.inf
