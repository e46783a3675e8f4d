"""The experiments of the paper's results section."""

from ._point import Point
from ._results import Results
from ._runner import run
from ._settings import Settings

__all__ = ["Point", "Results", "Settings", "run"]
