"""Warnings that point at the user's own line."""

import sys
import warnings

_OWN = "fastunisym._run", "fastunisym._problems", "fastunisym._model", "fastunisym.baselines"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, as from the line that has called a solver or made a model."""
    level, frame = 2, sys._getframe(1)
    while frame.f_back and str(frame.f_globals.get("__name__")).startswith(_OWN):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
