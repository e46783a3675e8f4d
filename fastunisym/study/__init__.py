"""The experiments of the paper's results section."""

from ._results import Point, Results
from ._runner import run
from ._settings import Settings

__all__ = ["Point", "Results", "Settings", "run"]
