"""How many threads this process can keep busy."""

import functools
import math
import os
from pathlib import Path

from . import cgroups


def _share_v1(group: Path) -> float:
    quota, period = ((group / f"cpu.cfs_{name}_us").read_text() for name in ("quota", "period"))
    return int(quota) / int(period)


def _share_v2(group: Path) -> float:
    quota, period = (group / "cpu.max").read_text().split()
    return int(quota) / int(period)


@functools.cache
def _quota() -> float:
    return cgroups.tightest("cpu", _share_v1, _share_v2)


def usable_cores() -> int:
    """The cores that this process may run on, or its CPU quota rounded up if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _quota()))
