"""Pickles name the module that defined a class or function, so released module names must last."""

import sys

from ._manifold import diagnosis, geometry, optimizers
from ._model import scenario, solution, surface
from ._problems import link, rate, reduction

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
}


def keep_loadable() -> None:
    """Let each released name lead to the module or the class that it stood for."""
    vars(surface)["Surface"] = surface.Theta
    sys.modules.update({f"{__package__}.{name}": now for name, now in _RELEASED_AS.items()})
