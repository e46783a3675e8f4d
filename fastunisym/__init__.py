"""Optimization over unitary symmetric matrices, and of MIMO links through a BD-RIS."""

import importlib
from typing import Any

from . import _pickles, baselines, kernels
from ._files import ChannelFile, load_channels, load_result, save_result
from ._manifold.diagnosis import GradientCheck, check_gradient
from ._manifold.geometry import geodesic, nearest, project_tangent, random_point, takagi
from ._manifold.optimizers import maximize, minimize
from ._model.bound import Bound
from ._model.circuit import realize
from ._model.coupling import Coupling
from ._model.parts import Reactance, Varactor
from ._model.scenario import Link, Scenario
from ._model.sectors import sectors
from ._model.solution import ConvergenceWarning, Solution
from ._model.tunable import Circuit
from ._problems.bound import bound_rate
from ._problems.channel import maximize_channel, minimize_channel
from ._problems.constraints import ReceivedPower
from ._problems.design import maximize_design
from ._problems.fairness import maximize_min_rate, minimize_power
from ._problems.link import maximize_capacity, maximize_gain, maximize_rate, minimize_mse
from ._problems.precoders import downlink_rates
from ._problems.rate import rate
from ._problems.reduction import Reduction, reduce_channels
from ._problems.users import (
    maximize_downlink,
    maximize_pairs,
    maximize_received_power,
    maximize_uplink,
    minimize_leakage,
)
from ._version import __version__

__all__ = [
    "Bound",
    "ChannelFile",
    "Circuit",
    "ConvergenceWarning",
    "Coupling",
    "GradientCheck",
    "Link",
    "Reactance",
    "ReceivedPower",
    "Reduction",
    "Scenario",
    "Solution",
    "Varactor",
    "__version__",
    "baselines",
    "bound_rate",
    "check_gradient",
    "downlink_rates",
    "geodesic",
    "kernels",
    "load_channels",
    "load_result",
    "maximize",
    "maximize_capacity",
    "maximize_channel",
    "maximize_design",
    "maximize_downlink",
    "maximize_gain",
    "maximize_min_rate",
    "maximize_pairs",
    "maximize_rate",
    "maximize_received_power",
    "maximize_uplink",
    "minimize",
    "minimize_channel",
    "minimize_leakage",
    "minimize_mse",
    "minimize_power",
    "nearest",
    "project_tangent",
    "random_point",
    "rate",
    "realize",
    "reduce_channels",
    "save_result",
    "sectors",
    "takagi",
]

_pickles.keep_loadable()


def __getattr__(name: str) -> Any:
    if name in ("capi", "pymanopt", "study", "torch"):  # imported on first use
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
