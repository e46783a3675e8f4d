"""Imports of the packages that an extra brings."""

import importlib
from typing import Any


class MissingExtraError(ImportError):
    """A package that this needs is not installed."""


def require(module: str, extra: str, purpose: str) -> Any:
    """Import a module, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("skrf", "scikit-rf")
        raise MissingExtraError(
            f"{purpose} needs {package}, from the '{extra}' extra; run: pip install {package}"
        ) from error
