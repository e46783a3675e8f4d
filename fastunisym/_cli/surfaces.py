"""From the flags of ``solve`` to the kind of surface: ideal, held or tuned, and its start."""

import argparse
import dataclasses

import numpy as np

from .. import _checks
from .._checks.circuits import reference_impedance, states
from .._files import load_result
from .._model.parts import Part
from .._model.solution import Solution
from .._run.given import read_given
from ..kernels._options import OPTIONS
from . import building
from .task import Task

_OF_THETA = "reciprocal", "method", "reduce"


def _refuse(options: argparse.Namespace, reason: str, *names: str) -> None:
    for name in names:
        if (value := getattr(options, name)) is not None and value != "auto":
            flag = (
                OPTIONS[name].flag.split()[0] if name in OPTIONS else f"--{name}".replace("_", "-")
            )
            raise ValueError(f"{flag} does not apply with {reason}; leave one out")


def check(options: argparse.Namespace) -> Part | None:
    """Refuse flags that contradict each other. Return the real part, if one is named."""
    if options.z0 is not None:
        reference_impedance("--z0", options.z0)
    part = building.part_of(options)
    if options.surface is not None:
        _refuse(options, "--surface, whose theta is held and may be any matrix", "circuit")
        others: tuple[str, ...] = *_OF_THETA, "group_size", "start", "compare_separate"
        _refuse(options, "--surface, whose theta is held as it is", *others)
    if options.bits is not None or options.states:
        others = *_OF_THETA, "surface", "circuit", *["group_size"] * (options.group_size != 1)
        _refuse(options, "--bits or --states, which make a diagonal surface", *others)
    if part is not None:
        _refuse(options, "real parts, whose circuit says what theta can be", *_OF_THETA)
    if options.reciprocal is False:
        _refuse(options, "--non-reciprocal, as susceptances give only a symmetric theta", "circuit")
        _refuse(options, "--non-reciprocal, as Algorithm 1 keeps theta symmetric", "method")
    return part


def make_diagonal(options: argparse.Namespace, part: Part | None) -> None:
    """Take diag(...) in the model for --group-size 1."""
    if options.group_size not in (None, 1):
        raise ValueError("the model's diag(...) is a diagonal surface; leave out --group-size")
    if options.circuit == "stem" or (part is not None and options.circuit != "full"):
        raise ValueError("the model's diag(...) is a diagonal surface; use --circuit full")
    if options.surface is None:
        options.group_size = 1


def _held(path: str, job: Task) -> tuple[Solution, bool]:
    """The solution in a file, and whether its theta differs along the job's shared axis."""
    held, axis = load_result(path), job.options["shared_axis"]
    if job.marks.diagonal and held._surface.size > 1:
        raise ValueError(f"--surface {path} is not diagonal, as the model's diag(...) must be")
    if not held._surface.shape:  # one theta serves any links, wherever it came from
        held = held._with(shared_axis=None)
    links = _checks.links(job.channels.hd, job.channels.f, job.channels.g, 1.0)
    shape = read_given("--surface", held, links._replace(shape=job.links), axis).surface.shape
    padded = (1,) * (len(job.links) - len(shape)) + shape
    if len(padded) > len(job.links) or any(
        n not in (1, wanted) for n, wanted in zip(padded, job.links, strict=True)
    ):
        raise ValueError(
            f"--surface {path} holds surfaces for links of shape {shape}; it must hold one "
            f"surface, or be for these links, of shape {job.links}"
        )
    return held, axis is not None and padded[axis] > 1


def _start(options: argparse.Namespace, job: Task) -> Solution:
    start, circuit = load_result(options.start), job.options.get("circuit")
    if start.shape not in ((), job.shape):
        raise ValueError(
            f"--start {options.start} holds surfaces of shape {start.shape}; it must hold one "
            f"surface, or one for each {job.unit}, of shape {job.shape}"
        )
    own, fault = start.circuit, ""
    if options.bits is not None or options.states:  # the solver takes the nearest
        return start
    if circuit is not None:
        alike = own is not None and type(own.part) is type(circuit.part)
        if not (alike and np.array_equal(own.ends, circuit.ends)):
            fault = f"must have been tuned with the same kind of --part, {job.surface}"
    elif not start.lossless or start._surface.shape != start.shape:
        fault = f"has no single lossless theta for each {job.unit}, as an ideal surface needs"
    elif not (start.reciprocal or options.reciprocal is False or start._surface.size == 1):
        fault = "is not reciprocal; add --non-reciprocal"
    if fault:
        raise ValueError(f"--start {options.start} {fault}")
    return start


def choose(options: argparse.Namespace, job: Task, part: Part | None) -> Task:
    """The job, with the solver's options for its surface and its start."""
    own, varies = dict(job.options), False
    words = f"in groups of {options.group_size}" if options.group_size else "fully connected"
    if options.surface == "none":
        own["surface"], words = 0, "held at zero"
    elif options.surface is not None:
        own["surface"], varies = _held(options.surface, job)
        words = f"held as in {options.surface}"
    elif part is not None:
        circuit, wiring = building.circuit_of(options, job, part)
        own |= {"circuit": circuit, "group_size": None}
        words, varies = f"from {wiring}", bool(circuit._band)
    elif options.bits is not None or options.states:
        own["states"], varies = options.states, len(states(options.states or [1])) > 1
        words = "diagonal, with a few states"
    elif options.reciprocal is False:
        own["reciprocal"], words = False, f"{words}, and not reciprocal"
    job = dataclasses.replace(job, options=own, surface=words, varies=varies)
    if options.start:
        own["start"] = _start(options, job)
    return job
