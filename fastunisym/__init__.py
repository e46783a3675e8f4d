"""Optimization over unitary symmetric matrices, and of MIMO links through a BD-RIS."""

import importlib
from typing import Any

from . import baselines, kernels
from ._custom import GradientCheck, check_gradient, maximize, minimize
from ._files import ChannelFile, load_channels, load_result, save_result
from ._geometry import geodesic, nearest, project_tangent, random_point, takagi
from ._rate import rate
from ._reduction import Reduction, reduce_channels
from ._scenario import Link, Scenario
from ._solution import ConvergenceWarning, Solution
from ._solvers import maximize_capacity, maximize_gain, maximize_rate, minimize_mse
from ._version import __version__

__all__ = [
    "ChannelFile",
    "ConvergenceWarning",
    "GradientCheck",
    "Link",
    "Reduction",
    "Scenario",
    "Solution",
    "__version__",
    "baselines",
    "check_gradient",
    "geodesic",
    "kernels",
    "load_channels",
    "load_result",
    "maximize",
    "maximize_capacity",
    "maximize_gain",
    "maximize_rate",
    "minimize",
    "minimize_mse",
    "nearest",
    "project_tangent",
    "random_point",
    "rate",
    "reduce_channels",
    "save_result",
    "takagi",
]


def __getattr__(name: str) -> Any:
    if name in ("capi", "pymanopt", "study"):  # imported on first use
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
