"""More local solves, where a problem may have a higher local maximum than the first.

Some start at the incumbent, the best maximum so far, with a neighbouring choice of users. Those
come first, and again at the end if the incumbent has changed. The restarts between them start at
random surfaces, which depend on their seed alone. A solve is pruned once it clearly ends below the
incumbent.

By default the restarts go on while another is expected to gain enough: the more the maxima differ,
the more there are. That is a sequential stopping rule, as surveyed by Boender and Romeijn (1995).
"""

import math
from typing import NamedTuple

from .._algebra.basics import axpby
from .._contracts.cascade import Cascade
from .._contracts.objective import GLOBAL_MAXIMUM
from .._contracts.surface import Iterate, Surface, evaluate
from .._methods.local import AUTOMATIC, LocalSolve, Method, begin, differentiate, halted, record
from .._methods.steps import direct_term
from .._runtime import Arena, Opaque, Real, Record, bind, erase, kernel, new_real, window
from .._status import OK, PRUNED
from .alternate import alternate, continue_from_low_snr
from .board import CLAIMED, END, ESTIMATE, post, read
from .selection import Selection


class _Policy(NamedTuple):
    """How many restarts there are by default, and how early a solve is pruned."""

    # The objective names the fewest. A constrained surface has many more maxima, above all without
    # a direct path to single one out: with fewer samples their spread is too often missed.
    fewest_constrained: int = 2
    fewest_without_direct: int = 6
    strong_direct: float = 0.02  # its share of the scale
    choosing: int = 4  # restarts that choose their own users, where somebody is not served
    most: int = 32
    # The next restart wins with a chance of about 1 / n, and then gains about the mean shortfall
    # from the incumbent. They stop when the root mean square of that is this share of the value.
    worthwhile: float = 1.6e-3
    moves: int = 16  # to a better neighbour, one after the other
    # How close to its end a solve must be, over the scale, for its estimate to be trusted. The
    # further the maxima lie apart, the sooner a solve can be told from the incumbent.
    trusted_constrained: float = 1e-2
    trusted_spectral: float = 1e-5
    trusted: float = 1.5e-3
    negligible: float = 5e-5  # of the scale; or at most a tenth of what is trusted


_POLICY = _Policy()


class Multistart(Record):
    """The incumbent, and the last solve's result."""

    requested: int  # the restarts
    selection: Selection
    selection_work: Opaque
    coordinates: Real
    variables: Real
    base_variables: Real  # those of the incumbent when the restarts began
    choosing: int = 0  # how many restarts choose their own users
    value: float = 0.0
    status: int = OK  # of the solve that found it
    rounding: float = 0.0  # closer values are the same maximum
    negligible: float = 0.0  # a solve that can gain no more than this is pruned
    worthwhile: float = 0.0  # what another restart must be expected to gain
    end: float = 0.0  # where the last solve ended, or minus infinity if it found no maximum
    ended: int = OK  # its status
    gained: float = 0.0  # what its part with frozen powers gained


@kernel
def new_multistart(arena: Arena, cascade: Cascade, point: Iterate, requested: int) -> Multistart:
    """Allocate the search among points like this one."""
    instance, (links, count) = cascade.instance, point.composite.coordinates.shape
    search = Multistart(
        arena,
        requested=requested,
        selection=bind(instance.tables.selection),
        selection_work=erase(instance),
        coordinates=new_real(arena, 1, point.coordinates.columns),
        variables=new_real(arena, links, count),
        base_variables=new_real(arena, links, count),
    )
    if search.selection:
        search.selection_work = search.selection.allocate(arena, instance)
    return search


@kernel(inline=True)
def _is_constrained(cascade: Cascade) -> bool:
    """Whether the surface has too little freedom to give each link its best channel."""
    sizes, instance = cascade.sizes, cascade.instance
    small = sizes.size < instance.rows + instance.direct.columns and sizes.size <= 16
    return sizes.groups > 1 or cascade.shared or small or sizes.size <= 4


@kernel(inline=True)
def trusted_share(cascade: Cascade) -> float:
    """How close to its end, over the scale, a solve must be for its estimate to be trusted."""
    if cascade.sizes.groups > 1 or cascade.shared:
        return _POLICY.trusted_constrained
    return _POLICY.trusted_spectral if cascade.instance.structure.spectral else _POLICY.trusted


@kernel
def _keep_if_higher(search: Multistart, point: Iterate) -> bool:
    """Make the last solve's end the incumbent, if it is higher."""
    if not search.end > search.value + search.rounding:
        return False
    axpby(search.coordinates, 0.0, 1.0, point.coordinates)
    axpby(search.variables, 0.0, 1.0, point.composite.coordinates)
    search.value, search.status = search.end, search.ended
    return True


@kernel
def _recall_incumbent(surface: Surface, run: LocalSolve, search: Multistart) -> None:
    axpby(run.point.coordinates, 0.0, 1.0, search.coordinates)
    axpby(run.point.composite.coordinates, 0.0, 1.0, search.variables)
    evaluate(surface, run.cascade, run.point)


@kernel(inline=True)
def _chooses(search: Multistart, seed: int) -> bool:
    """Whether a restart chooses its own users. The others are given those of the incumbent."""
    return seed % 2 == 1 and seed < 2 * search.choosing


@kernel
def _challenge(
    surface: Surface, method: Method, run: LocalSolve, search: Multistart, seed: int, rival: float
) -> None:
    """Solve from the random surface of this seed, or from the point if the seed is negative.

    A given choice of users is frozen at first, so that the surface adapts to it.
    """
    instance, frozen = run.cascade.instance, seed < 0
    if seed >= 0:
        axpby(run.point.composite.coordinates, 0.0, 1.0, search.base_variables)
        surface.initialize(run.cascade, run.point, seed)
        continue_from_low_snr(surface, method, run)
        frozen = bool(run.point.composite.variables) and not _chooses(search, seed)
    if frozen:
        instance.frozen, run.threshold = True, math.inf
        begin(surface, run)
        first = run.value
        method.solve(surface, run)
        instance.frozen, search.gained = False, run.value - first
        begin(surface, run)
    selection, work = search.selection, search.selection_work
    search.ended = alternate(surface, method, run, selection, work, rival + search.negligible)
    search.end = run.point.evaluation.value if OK <= search.ended < PRUNED else -math.inf
    if run.first_estimate == math.inf:
        run.first_estimate = run.value


@kernel
def _try_neighbours(surface: Surface, method: Method, run: LocalSolve, search: Multistart) -> None:
    """Try the selection's proposals, and start over from each new incumbent."""
    index = moves = 0
    while search.selection and moves < _POLICY.moves and not halted(run):
        _recall_incumbent(surface, run, search)
        at, proposal = run.point.composite, run.trial.composite.coordinates
        if not search.selection.propose(search.selection_work, at, index, search.gained, proposal):
            return
        axpby(at.coordinates, 0.0, 1.0, proposal)
        _challenge(surface, method, run, search, -1, search.value)
        index, moves = (0, moves + 1) if _keep_if_higher(search, run.point) else (index + 1, moves)


@kernel
def _restart(
    surface: Surface, method: Method, run: LocalSolve, search: Multistart, first: int, fewest: int
) -> None:
    """Make at least this many restarts. While another thread has the next, work further on.

    ``first`` is the row of the board at which these begin.
    """
    board, base, total, count = run.cascade.instance.halt, search.value, search.value, 0
    most = max(fewest, _POLICY.most * (search.requested == AUTOMATIC and fewest > 0))
    axpby(search.base_variables, 0.0, 1.0, search.variables)
    for seed in range(most):
        row, shortfall = first + seed, search.value - total / (count + 1)
        if halted(run) or (seed >= fewest and shortfall <= math.sqrt(count) * search.worthwhile):
            return
        for ahead in range(seed + 1, most if read(board, row, CLAIMED) else 0):
            if read(board, row, END) or halted(run):
                break
            if not read(board, first + ahead, CLAIMED) and post(board, first + ahead, CLAIMED, 1.0):
                _challenge(surface, method, run, search, ahead, base)
                post(board, first + ahead, ESTIMATE, run.first_estimate)
                post(board, first + ahead, END, search.end)
        estimate, end = read(board, row, ESTIMATE), read(board, row, END)
        if not (estimate and end and end <= search.value + search.rounding):
            post(board, row, CLAIMED, 1.0)
            _challenge(surface, method, run, search, seed, search.value)
            estimate = run.first_estimate
            post(board, row, ESTIMATE, estimate)
            post(board, row, END, search.end)
            _keep_if_higher(search, run.point)
        if not _chooses(search, seed):
            total, count = total + min(estimate, search.value), count + 1


@kernel
def _fewest_restarts(run: LocalSolve) -> int:
    """The default's least number of restarts, as the first maximum suggests."""
    evaluation = run.point.evaluation
    count = evaluation.instance.objective.restarts(evaluation)
    if count == GLOBAL_MAXIMUM or not _is_constrained(run.cascade):
        return max(count, 0)
    strong = direct_term(run.point).real > _POLICY.strong_direct * evaluation.scale
    return max(count, _POLICY.fewest_constrained if strong else _POLICY.fewest_without_direct)


@kernel
def multistart(
    surface: Surface, method: Method, run: LocalSolve, search: Multistart, status: int
) -> int:
    """Move to the highest maximum that is found, as one iteration. Return its solve's status.

    If the first solve has not converged, only restarts that the caller has asked for are made.
    """
    evaluation, requested = run.point.evaluation, method.restarts(run, search.requested)
    searches = status == OK or (status > OK and search.requested > 0)
    if not (requested and searches and run.max_iter) or halted(run):
        return status
    search.requested = requested
    fewest = _fewest_restarts(run) if requested == AUTOMATIC else max(requested, 0)
    if not (fewest or search.selection):
        return status
    history, iterations, reached, first = run.history, run.iterations, run.value, evaluation.value
    search.rounding = 4.0 * evaluation.rounding + 1e-10 * evaluation.scale
    search.negligible = (
        search.rounding + min(_POLICY.negligible, 0.1 * run.trusted) * evaluation.scale
    )
    search.worthwhile = _POLICY.worthwhile * max(abs(first), evaluation.scale)
    search.value, search.end, search.ended = -math.inf, first, status
    _keep_if_higher(search, run.point)
    run.history = window(history, 0, 0, 1, 0)
    _try_neighbours(surface, method, run, search)
    if search.selection and search.selection.is_contested(
        search.selection_work, run.point.composite
    ):
        search.choosing = _POLICY.choosing if requested == AUTOMATIC else fewest
    for turn in range(2):  # the second is for the surface alone, if the users may have changed
        base, extra = search.value, search.choosing if requested == AUTOMATIC else 0
        _restart(surface, method, run, search, turn * _POLICY.most, max(fewest, 2 * extra))
        if search.value > base:
            _try_neighbours(surface, method, run, search)
        if not (extra and search.value > base + search.negligible):
            break
        search.choosing = 0
    _recall_incumbent(surface, run, search)
    differentiate(surface, run)
    run.history, moved = history, search.value > first
    record(run, min(iterations + moved, run.max_iter), max(reached, search.value))
    return search.status
