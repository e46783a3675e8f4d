"""One point of a study's plots."""

from typing import NamedTuple


class Point(NamedTuple):
    """One method at one size, over all draws. A margin is half of a mean's 95% interval."""

    path: str  # "direct" or "blocked"
    elements: int
    method: str
    draws: int
    rate: float
    rate_margin: float
    seconds: float
    seconds_margin: float
    median_iterations: float
    ran_out: int  # the draws on which the method stopped unconverged
