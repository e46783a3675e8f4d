"""Channels that are tensors on a GPU: they are copied from there, and the results to there."""

import sys
from typing import Any

import numpy as np

from .solution import FIGURES, Solution

DEVICE = "_device"  # the key under which a solver's options remember it


def device_of(*channels: object) -> Any:
    """That of the first tensor that is not in the processor's memory, or None."""
    for channel in channels if "torch" in sys.modules else ():
        if isinstance(channel, sys.modules["torch"].Tensor) and channel.device.type != "cpu":
            return channel.device
    return None


def to_device(found: Any, device: Any) -> Any:
    """A solution, an array or a number, on that device if there is one."""
    if device is None or found is None:
        return found
    if isinstance(found, Solution):
        return OnDevice(found, device)
    return sys.modules["torch"].from_numpy(np.array(found)).to(device)


def to_host(given: Any) -> Any:
    """A solution with NumPy's arrays again, also as part of a start. Anything else stays."""
    if isinstance(given, tuple) and any(isinstance(part, OnDevice) for part in given):
        return tuple(map(to_host, given))
    return given.cpu() if isinstance(given, OnDevice) else given


class OnDevice(Solution):
    """A solution whose figures and arrays are tensors. Each is copied when it is first read."""

    def __init__(self, host: Solution, device: Any) -> None:
        vars(self).update(_host=host, _device=device)

    def __getattribute__(self, name: str) -> Any:
        own = object.__getattribute__(self, "__dict__")
        if name in own or name.startswith("__") or name in vars(OnDevice):
            return object.__getattribute__(self, name)
        found = getattr(own["_host"], name)
        if name in (*FIGURES, "feasible") or (name[0] != "_" and isinstance(found, np.ndarray)):
            found = own[name] = to_device(found, own["_device"])
        return found

    def cpu(self) -> Solution:
        return vars(self)["_host"]

    def _moved(self, found: Any) -> Any:
        return to_device(found, vars(self)["_device"])

    def _with(self, **changes: object) -> Solution:
        return self._moved(self.cpu()._with(**changes))

    def apply(self, x: Any) -> Any:
        return self._moved(self.cpu().apply(x))

    def compact(self) -> Any:
        return tuple(map(self._moved, self.cpu().compact()))

    def susceptance(self, z0: float = 50.0) -> Any:
        return self._moved(self.cpu().susceptance(z0))

    def __getitem__(self, index: Any) -> Solution:
        return self._moved(self.cpu()[index.cpu().numpy() if device_of(index) else index])

    def __reduce__(self) -> tuple[Any, ...]:
        return OnDevice, (self.cpu(), vars(self)["_device"])

    def __repr__(self) -> str:
        return f"{self.cpu()!r} on {vars(self)['_device']}"
