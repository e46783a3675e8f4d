"""Pickles name the module that defined a class or function, so released module names must last."""

import sys

from . import kernels
from ._manifold import diagnosis, geometry, optimizers
from ._model import scenario, solution, surface
from ._problems import link, rate, reduction
from .kernels import _embedded

_RELEASED_AS = {
    "_custom.diagnosis": diagnosis,
    "_custom.interface": optimizers,
    "_geometry": geometry,
    "_rate": rate,
    "_reduction": reduction,
    "_scenario": scenario,
    "_solution": solution,
    "_solvers": link,
    "_surface": surface,
    "kernels._steps": kernels,
}


def keep_loadable() -> None:
    """Let each released name lead to the module or the class that it stood for."""
    vars(surface)["Surface"] = surface.Theta
    vars(_embedded).update({name: getattr(kernels, name) for name in kernels.__all__})
    sys.modules.update({f"{__package__}.{name}": now for name, now in _RELEASED_AS.items()})
