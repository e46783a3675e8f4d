"""``solve --circuit``: real parts to tune, or a circuit of ideal parts for each surface."""

import argparse
import dataclasses
import math
from typing import Any

import numpy as np

from .. import _checks
from .._checks.circuits import frequencies
from .._files.result_variables import PARTS
from .._model.circuit import realize
from .._model.parts import Part, Switch, Varactor
from .._model.solution import Solution
from .._model.tunable import Circuit
from .._model.wiring import Sparse
from .task import Task
from .terminal import progress_bar, say

Z0 = 50.0

_OWN = {name: [field.name for field in dataclasses.fields(kind)] for name, kind in PARTS.items()}
_PARAMETERS = dict.fromkeys(name for own in _OWN.values() for name in own)
_LARGEST_FARADS = 1e-8  # levels below this are capacitances, and no useful susceptances


def _kind(options: argparse.Namespace, given: dict[str, Any]) -> str:
    """The part that is named, or that the first parameter belongs to, or that fits the rest."""
    owners = [kind for name in given if name != "levels" for kind in _OWN if name in _OWN[kind]]
    largest = np.inf if options.frequency and not options.parts else _LARGEST_FARADS
    farads = all(0.0 < level < largest for level in given.get("levels", ()))
    kind: str = options.part or (owners[0] if owners else "varactor" if farads else "reactance")
    if strays := [name for name in given if name not in _OWN[kind]]:
        own = ", ".join(f"--{name}" for name in _OWN[kind])
        raise ValueError(f"--{strays[0]} does not apply to a {kind}, which has {own}")
    return kind


def _check_frequency(options: argparse.Namespace, part: Part | None) -> None:
    listed = len(options.frequency or ()) > 1
    if not isinstance(part, Varactor):
        if listed or options.bandwidth is not None:
            flag = "a list for --frequency" if listed else "--bandwidth"
            raise ValueError(f"{flag} applies only to --part varactor, which differs over a band")
        if options.frequency and not options.parts:
            raise ValueError("--frequency applies only with --parts, or with --part varactor")
    elif options.frequency is None:
        raise ValueError("a varactor needs --frequency, in hertz; its defaults suit 2.4e9")
    elif listed and options.bandwidth is not None:
        raise ValueError("--bandwidth needs one --frequency, the centre of the band; found a list")
    elif listed and options.shared_axis is None:
        raise ValueError("a --frequency for each subcarrier applies only with --shared-axis")
    elif options.compare_separate and (listed or options.bandwidth is not None):
        raise ValueError(
            "--compare-separate solves all the links with one circuit, and so at one --frequency"
        )


def part_of(options: argparse.Namespace) -> Part | None:
    """The real part that the flags name or imply, if any."""
    given = {name: x for name in _PARAMETERS if (x := getattr(options, name)) is not None}
    part = None
    if options.part or given:
        if not options.circuit:
            flag = "part" if options.part else next(iter(given))
            raise ValueError(f"--{flag} applies only with --circuit, which says how it is wired")
        if len(levels := given.get("levels", ())) == 1 and levels[0] >= 1:
            raise ValueError(
                "--levels lists the settings, as in --levels -0.02 0.02, and not their number; "
                f"found {levels[0]:g}"
            )
        kind = PARTS[_kind(options, given)]
        try:
            part = kind(**given)
        except ValueError as error:  # it starts with the keyword, which is the flag's name
            raise ValueError(f"--{error}") from None
        if options.group_size is not None and options.circuit != "full":
            raise ValueError(
                f"--group-size does not apply to a tuned {options.circuit}; use --circuit full"
            )
    if options.width is not None and (part is None or options.circuit == "full"):
        raise ValueError("--width applies only to a --circuit stem or band with a real --part")
    _check_frequency(options, part)
    return part


def _frequency(options: argparse.Namespace, job: Task) -> Any:
    """One, or one for each subcarrier: the middles of equal shares of the band, in rising order."""
    axis, hertz = job.options["shared_axis"], frequencies(options.frequency)
    count = 1 if axis is None else job.links[axis]
    if len(hertz) not in (1, count):
        raise ValueError(f"--frequency lists {len(hertz)}, and the band has {count} subcarriers")
    if options.bandwidth is None:
        return hertz
    if not 1e3 <= options.bandwidth < 2 * hertz[0]:
        raise ValueError(
            "--bandwidth is in hertz, such as 100e6, from 1e3 to below twice --frequency; "
            f"found {options.bandwidth:g}"
        )
    return hertz + options.bandwidth * (np.arange(count) - (count - 1) / 2) / count


def circuit_of(options: argparse.Namespace, job: Task, part: Part) -> tuple[Circuit, str]:
    """The circuit, and its wiring in words."""
    nr, nt, elements = job.sizes
    hertz = _frequency(options, job) if isinstance(part, Varactor) else None
    common = {"part": part, "frequency": hertz, "z0": options.z0}
    if options.circuit == "full":
        size = elements if options.group_size is None else options.group_size
        wiring = "a full circuit" + f" in groups of {size}" * (size != elements)
        return Circuit.groups(elements, _checks.group_size(size, elements), **common), wiring
    width = 2 * min(nr, nt) - 1 if options.width is None else options.width
    wire = Circuit.stem if options.circuit == "stem" else Circuit.band
    circuit = wire(elements, _checks.count("--width", width, 0), **common)
    return circuit, f"a {options.circuit} circuit of width {min(width, elements - 1)}"


def described(circuit: Circuit) -> str:
    """Its parts, for the report."""
    part = circuit.part
    if isinstance(part, Switch):
        rows, count = part.states.shape
        return f"{count} states for each element" + f", at {rows} subcarriers" * (rows > 1)
    if isinstance(part, Varactor):
        (low, high), hertz = part.capacitance, np.array(circuit.frequency, float)
        band = " to ".join(dict.fromkeys(f"{x:g}" for x in (hertz.min(), hertz.max())))
        words = f"varactors of {low:g} to {high:g} F and {part.resistance:g} ohm, at {band} Hz"
        unit = "F"
    else:
        words, unit = "lossless reactances" if part.lossless else f"reactances of Q {part.q:g}", "S"
    if levels := part.levels:
        words += f", with {len(levels)} levels from {levels[0]:g} to {levels[-1]:g} {unit}"
    return words


def check(options: argparse.Namespace, job: Task) -> int:
    """Refuse what cannot be built or listed. Return the most entries that the circuits may have."""
    if not options.circuit:
        return 0
    if options.parts and not 1e3 <= (hertz := options.frequency[0]) <= 1e18:
        raise ValueError(f"--frequency is in hertz, such as 3.5e9; found {hertz:g}")
    if (count := math.prod(job.shape)) > 1 and options.parts:
        raise ValueError(
            f"--parts lists one circuit, and there are {count:,} {job.unit}s; --out holds "
            "the circuits of them all"
        )
    if "circuit" in job.options:
        return count * len(job.options["circuit"].ends)
    if options.shared_axis is not None and options.circuit != "full":
        raise ValueError(
            f"a {options.circuit} circuit serves one narrowband link; with --shared-axis, use "
            "--circuit full, or tune it with --part"
        )
    nr, nt, elements = job.sizes
    width = (options.group_size or elements) if options.circuit == "full" else 4 * min(nr, nt)
    return count * elements * min(width, elements)


def build(
    job: Task, solution: Solution, circuit: str, z0: float
) -> tuple[list[Sparse | None], dict[int, str]]:
    """Each surface's susceptances, or None and by its position the cause."""
    f, g = job.by_surface(job.channels.f, 2), job.by_surface(job.channels.g, 2)
    circuits, faults = [], {}
    if circuit == "stem" and 1 < solution._surface.size < f.shape[-1]:
        say("a stem circuit joins the groups; --circuit band or full keeps them apart")
    with progress_bar(math.prod(job.shape), "circuits") as advance:
        for position, i in enumerate(np.ndindex(job.shape)):
            try:
                b = realize(solution[i] if i else solution, f[i], g[i], circuit=circuit, z0=z0)
            except (ValueError, MemoryError) as error:
                b, faults[position] = None, str(error).replace("circuit='full'", "--circuit full")
            circuits.append(b)
            advance(1)
    return circuits, faults
