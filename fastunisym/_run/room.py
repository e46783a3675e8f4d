"""What the driver has asked for, for one kind of link: code, memory and room for answers."""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._host import memory
from .._host.arrays import Array, Shape
from .._host.notice import compiling
from ..kernels._driver import job
from ..kernels._driver.job import BUILT_IN, PIECES, Options
from ..kernels._driver.links import (
    FIGURES,
    NEEDED_ORDER,
    NEEDED_PIECE,
    NEEDED_REFLECTORS,
    NEEDED_WORDS,
    Outcome,
    Setup,
    driver,
)
from ..kernels._driver.pieces import load, pieces_of
from ..kernels._models.objectives.objective import UNLIMITED
from ..kernels._search.team import ALONE
from ..kernels._table import Problem
from . import outputs
from .request import METHODS, Config
from .start import Start

_BYTES_PER_ENTRY = 200  # of a core, in a workspace: about what the leanest method takes
_SETTING_UP, _INNER_STEPS = 8, 100  # iterations that a start is worth; steps in a long iteration
_BUDGET = 3e8  # words times inner iterations, which take some tenths of a second at the most
_COMPLEX = np.dtype(complex)
_CORE = "the solver's core"
_SOLVERS = {
    job.DENSE: "few antennas",
    job.BLOCKS: "general links",
    job.LANES: "small groups",
    job.THIN: "many antennas at one end",
    job.UNITARY: "non-reciprocal surfaces",
    job.UNITARY_LANES: "small non-reciprocal groups",
    job.SMOOTH_CIRCUIT: "circuits",
    job.CIRCUIT_LANES: "circuits of small groups",
    job.SWEPT_CIRCUIT: "circuits, part by part",
    job.PHASES: "Algorithm 1",
    **dict.fromkeys((job.TAKAGI_MM, job.UNITARY_PROJECTED, job.LOW_COST), "a baseline"),
}
# What a terminal is told of each piece. Those that are not listed belong to a problem.
_SUBJECTS = {
    job.LINK_STAGE: _CORE,
    **dict.fromkeys((job.BAND_STAGE, job.THETA_PATH, job.MIXING, job.SAMPLER), "shared surfaces"),
    **dict.fromkeys((job.CIRCUIT_STAGE, job.CIRCUIT_PATH), "the solver for circuits"),
    **dict.fromkeys(
        (job.STARTED_STAGE, *(k + job.TO_WARM_STARTER for k in _SOLVERS)), "warm starts"
    ),
    **{place: f"the solver for {kind}" for place, kind in _SOLVERS.items()},
}

new_tuple = tuple.__new__  # it builds a named tuple in half the time of its constructor


def _load(problem: Problem, place: int) -> int:
    with compiling(_SUBJECTS.get(place, f"the {problem.name} problem")):
        return load(pieces_of(problem)[place])


@functools.cache
def _code(problem: Problem) -> Array:
    """The addresses of the pieces that are loaded for a problem. The driver asks for the rest."""
    code, pieces = np.zeros(PIECES, np.int64), pieces_of(problem)
    for place in pieces.keys() & job.OWN_PIECES:
        code[place] = _load(problem, place)
    return code


class Room(NamedTuple):
    """The words of a workspace, and the shapes of one link's surface."""

    words: int
    reflectors: Shape
    cores: Shape
    order: int  # of a surface that fills them, or -1 if none does
    work: float  # a generous guess at that for one link: words times iterations
    brief: Setup  # with a budget, for a call that nothing can halt


class Plan:
    """The driver, set up for a problem with its options. Its ``room`` only grows."""

    def __init__(self, problem: Problem, options: Options, elements: int, row: int) -> None:
        self.problem, self.options, self.row = problem, options, row  # words of outputs
        with compiling(_CORE):
            self.solve, self.code = driver(), _code(problem)
        self.groups = elements // options.group_size
        self.setup = Setup(problem.traits, options, BUILT_IN, ALONE, UNLIMITED)
        self.room, self.has_overrun = self._room(0, 0, 0), False

    def _room(self, words: int, reflectors: int, order: int) -> Room:
        options = self.options
        work = words * (_SETTING_UP + options.max_iter) * (1 + max(options.restarts, 0))
        is_long = options.method == job.TAKAGI_MM
        cores = self.groups, 1 if options.circuit else order, order
        brief = self.setup._replace(budget=int(_BUDGET / max(words, 1)))
        shape = self.groups, reflectors, options.group_size
        filled = order if options.circuit or reflectors == order % options.group_size else -1
        return Room(words, shape, cores, filled, work * (_INNER_STEPS if is_long else 1), brief)

    def _require_memory(self, words: int, order: int) -> None:
        links, circuit = self.options.links, self.options.circuit
        band, fewer = f" for {links:,} links" * (links > 1), "links" if links > 1 else "antennas"
        what, advice = f"solving with matrices of {order:,} x {order:,}{band}", f"use fewer {fewer}"
        if circuit:
            what, advice = f"tuning {order:,} parts{band}", "join fewer ports, or nearer ones"
        elif not order:
            what = f"a stack of {links:,} links"
        elif not self.options.reduce:
            advice = "keep reduce=True"
        cores = 0 if circuit else _BYTES_PER_ENTRY * self.groups * order * order
        memory.require(max(8 * words, cores), what, advice)

    def provide(self, had: Room, needs: Array) -> Room:
        """Give the driver what it asks for beyond the room that it had, unless that cannot fit."""
        words, reflectors, order, piece = (
            int(needs[k]) for k in (NEEDED_WORDS, NEEDED_REFLECTORS, NEEDED_ORDER, NEEDED_PIECE)
        )
        self._require_memory(words, order)
        if piece:
            self.code[piece] = _load(self.problem, piece)
            return had
        sizes = had.words, had.reflectors[1], had.cores[2]
        self.room = room = self._room(*map(max, sizes, (words, reflectors, order)))
        assert room != had, "the driver has asked for nothing more, and would ask for ever"
        return room

    def no_outcome(self, parts: int) -> Outcome:
        """That of no links, for a circuit of this many parts or else an ideal surface."""
        return self.new_outcome(self._room(0, 0, parts or self.options.group_size), 0, 0)

    def require_results(self, room: Room, count: int) -> None:
        """Refuse a batch whose answers, figures and histories cannot fit."""
        each = 16 * (math.prod(room.reflectors) + math.prod(room.cores) + self.row) + 400
        memory.require(count * each, f"the result for {count:,} links", "solve them in parts")

    def new_outcome(self, room: Room, count: int, history: int) -> Outcome:
        """Room for the answers of this many links, unless that cannot fit."""
        if count > 1:
            self.require_results(room, count)
        empty = np.empty  # here microseconds count
        surface = empty((count, *room.reflectors), _COMPLEX), empty((count, *room.cores), _COMPLEX)
        figures, rows = empty((count, FIGURES)), empty((count, self.row))
        return new_tuple(Outcome, (figures, empty(history), *surface, rows))


@functools.lru_cache(maxsize=256)
def _plan(config: Config, netlist: int, hd: Shape, elements: int, links: int, *_: Shape) -> Plan:
    options = Options(
        METHODS[config.method], config.tol, config.max_iter, config.restarts,
        config.group_size or elements, links, config.reciprocal, config.reduce, netlist,
    )  # fmt: skip
    return Plan(config.problem, options, elements, links * outputs.words(config.outputs(hd)))


def plan_of(config: Config, hd: Shape, elements: int, links: int, start: Start) -> Plan:
    """The plan that calls share if they agree in their options, and in the shapes of one link."""
    netlist, starts = 0, (start.reflectors.shape[1:], start.cores.shape[1:])
    if config.circuit:  # which the cache must not keep alive, with its coupling
        netlist, config = config.circuit._netlist(), config._replace(circuit=None)
    return _plan(config, netlist, hd[-2:], elements, links, *starts)
