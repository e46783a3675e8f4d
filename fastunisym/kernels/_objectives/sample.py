"""What an objective and the engine know of each other.

An objective is a smooth function to maximize: of the channel H, and of any real unknowns x of its
own. Where links share a surface, their channels lie on top of each other, and it is their sum.
Its module defines these kernels, each of which takes its state and a `Sample` first:

=====================  ========================================================================
``new_state``          takes an arena and the `Task` instead, and cuts what one sample must keep
``measure``            sets ``value``; it may move ``own`` back into its domain
``differentiate``      after that, sets ``pull`` and ``own_slope``, and calls `gauge`
``respond``            sets the task's responses: how those two move with its changes
``advise``             returns how many further starts this peak calls for; -1 if it is the top
``report(members)``    writes each link's further results to its row, and calls `conclude`
``resume(members)``    optional: sets ``own`` from the members of an earlier result
``vary(index)``        optional: sets ``own`` for another try; returns 0 if there are no more
``phase(probe)``       optional, for Algorithm 1: see `modes.Probe`
=====================  ========================================================================

The engine calls them by address, so it is compiled once for them all.
"""

import math
from typing import NamedTuple

from .._algebra.basics import TINY, overlap
from .._runtime import Arena, Complex, Real, RealRow, Record, kernel, new_complex, new_real
from .._runtime.addresses import Opaque, addresses_of, call_for_record
from .._status import OK

EPSILON = 2.0**-52
BITS = 1.0 / math.log(2.0)  # in a nat


class Objective(NamedTuple):
    """The addresses of an objective's kernels."""

    new_state: int
    measure: int
    differentiate: int
    respond: int
    advise: int
    report: int
    resume: int
    vary: int
    phase: int


addresses = addresses_of(*Objective._fields)


class Form(NamedTuple):
    """What the engine must know of a problem besides. The table of problems supplies it."""

    links: int  # how many share the surface
    unknowns: int  # of its own, for each link
    transposed: bool  # it sees the transpose of the caller's H
    spectral: bool  # its state is a `Modes`
    scale_free: bool  # its best surface does not depend on the SNR
    relative: bool  # the threshold of Algorithm 1 is a share of the value, and not in bits
    cancels: bool  # it cancels interference, and is climbed by way of lower SNRs
    foreign: bool  # the user wrote it: it may have kinks


class Task(Record):
    """One problem, as all its samples see it."""

    objective: Objective
    form: Form
    constants: RealRow  # such as the users' weights
    rows: int  # of one link's H
    direct: Complex
    change: Complex
    own_change: Real
    response: Complex
    own_response: Real
    reach: float = 0.0  # a bound on the norm of one link's H
    worth: float = 0.0  # the caller's gains over those of H; without the SNR, if it is scale free
    shrink: float = 0.0  # the true SNR over the SNR at which the link is solved
    held: bool = False  # the powers are to stay as they are for now
    fault: int = OK  # a status, with which the objective ends the run
    offset: float = 0.0  # the caller reads offset + factor * value
    factor: float = 0.0
    rate: float = 0.0


@kernel
def new_task(
    arena: Arena, objective: Objective, form: Form, constants: RealRow, nr: int, nt: int
) -> Task:
    """Cut a problem whose links have these antennas."""
    rows, columns = (nt, nr) if form.transposed else (nr, nt)
    stacked = form.links * rows
    return Task(
        arena,
        objective=objective,
        form=form,
        constants=constants,
        rows=rows,
        direct=new_complex(arena, stacked, columns),
        change=new_complex(arena, stacked, columns),
        own_change=new_real(arena, form.links, form.unknowns),
        response=new_complex(arena, stacked, columns),
        own_response=new_real(arena, form.links, form.unknowns),
    )


class Sample(Record):
    """The objective at one H and x. It moves by 2 Re<pull, dH> + <own_slope, dx>."""

    task: Task
    state: Opaque
    channel: Complex
    own: Real  # zero at first; a step of one should matter about as much as a radian of phase
    pull: Complex
    own_slope: Real
    value: float = 0.0
    scale: float = 0.0  # the value's response to a relative change of the channel
    heaviest: float = 0.0  # the largest part of that which one mode or user has
    noise: float = 0.0  # the rounding error of the value


@kernel
def new_sample(arena: Arena, task: Task) -> Sample:
    """Cut a sample of this problem."""
    (rows, columns), (links, unknowns) = task.direct.shape, task.own_change.shape
    return Sample(
        arena,
        task=task,
        state=call_for_record(task.objective.new_state, arena, task),
        channel=new_complex(arena, rows, columns),
        own=new_real(arena, links, unknowns),
        pull=new_complex(arena, rows, columns),
        own_slope=new_real(arena, links, unknowns),
    )


@kernel(inline=True)
def norm(a: Complex) -> float:
    """The Frobenius norm."""
    return math.sqrt(overlap(a.parts, a.parts))


@kernel(inline=True)
def blur(task: Task) -> float:
    """The rounding error of one link's H."""
    return 4.0 * EPSILON * task.reach


@kernel(inline=True)
def gauge(sample: Sample, scale: float, heaviest: float, blurred: float) -> None:
    """Set the sizes that the engine judges by. ``blurred`` is what `blur` does to the value."""
    sample.scale, sample.heaviest = scale + TINY, heaviest + TINY
    sample.noise = 4.0 * EPSILON * abs(sample.value) + blurred


@kernel(inline=True)
def conclude(task: Task, offset: float, factor: float, nats: float) -> None:
    """Set the caller's units of one link's value, and the sum of the links' rates."""
    task.offset, task.factor = offset, factor / task.form.links
    task.rate = BITS * nats / task.form.links
