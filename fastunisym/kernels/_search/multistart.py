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

from .._algebra.basics import axpby, part
from .._contracts.cascade import Cascade
from .._contracts.objective import GLOBAL_MAXIMUM
from .._contracts.surface import Iterate, Surface, evaluate
from .._methods.local import AUTOMATIC, LocalSolve, Method, begin, differentiate, halted, record
from .._methods.steps import direct_term
from .._runtime import Arena, Opaque, Real, RealRow, Record, bind, erase, kernel, new_real, window
from .._status import OK, PRUNED
from .alternate import alternate, continue_from_low_snr
from .board import CLAIMED, END, ESTIMATE, post, read
from .selection import Selection


class _Policy(NamedTuple):
    """How many restarts there are by default, and how early a solve is pruned."""

    # The objective names the fewest. A surface with little freedom has many more maxima, and too
    # few samples would miss their spread. One with fewer elements than antennas has the most.
    fewest_constrained: int = 8
    fewest_tiny: int = 16
    # Where somebody is not served, the maxima of one set of users differ as much as the sets do.
    # So the restarts take turns: the incumbent's users, a runner-up's, their own choice, another
    # runner-up's.
    contested: int = 16
    runners_up: int = 4
    most: int = 40
    # The next restart wins with a chance of about 1 / n, and then gains about the mean shortfall
    # from the incumbent. They stop when the root mean square of that is this share of the value.
    worthwhile: float = 1.2e-3
    # With many elements and a strong direct path, the closed form is a far better start than the
    # random ones, whose shortfall then overstates what they can gain.
    many_elements: int = 64
    strong_direct: float = 0.02  # its share of the scale
    worthwhile_with_direct: float = 4e-3
    moves: int = 16  # to a better neighbour, one after the other
    # How close to its end a solve must be, over the scale, for its estimate to be trusted. The
    # further the maxima lie apart, the sooner a solve can be told from the incumbent.
    trusted_constrained: float = 1e-2
    trusted_spectral: float = 1e-5
    trusted: float = 1.5e-3
    negligible: float = 5e-5  # of the scale; or at most a tenth of what is trusted


_POLICY = _Policy()
_INCUMBENT, _OWN_CHOICE = 0, 2  # the turns; the odd ones are the runners-up's


class Multistart(Record):
    """The incumbent, and the last solve's result."""

    requested: int  # the restarts
    selection: Selection
    selection_work: Opaque
    coordinates: Real
    variables: Real
    base_variables: Real  # those of the proposal, or of the incumbent when the restarts began
    runners_up: Real  # the best proposals that have lost, on top of each other,
    runner_values: RealRow  # and what each reached
    contested: int = 0  # how many of the restarts take turns at the users
    value: float = 0.0
    status: int = OK  # of the solve that found it
    rounding: float = 0.0  # closer values are the same maximum
    negligible: float = 0.0  # a solve that can gain no more than this is pruned
    worthwhile: float = 0.0  # what another restart must be expected to gain
    end: float = 0.0  # where the last solve ended, or minus infinity if it found no maximum
    ended: int = OK  # its status
    frozen_value: float = 0.0  # where its part with frozen powers ended,
    gained: float = 0.0  # and what that gained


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
        runners_up=new_real(arena, links * _POLICY.runners_up, count),
        runner_values=new_real(arena, 1, _POLICY.runners_up)[0],
    )
    if search.selection:
        search.selection_work = search.selection.allocate(arena, instance)
    return search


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
def _keep_runner_up(search: Multistart, variables: Real, value: float) -> None:
    """Let these take the place of the last runner-up, if they have reached more."""
    values, last = search.runner_values, 0
    for k in range(values.size):
        last = k if values[k] < values[last] else last
    if value > values[last]:
        values[last] = value
        axpby(part(search.runners_up, last, variables.rows), 0.0, 1.0, variables)


@kernel
def _recall_incumbent(surface: Surface, run: LocalSolve, search: Multistart) -> None:
    axpby(run.point.coordinates, 0.0, 1.0, search.coordinates)
    axpby(run.point.composite.coordinates, 0.0, 1.0, search.variables)
    evaluate(surface, run.cascade, run.point)


@kernel(inline=True)
def _turn(search: Multistart, seed: int) -> int:
    """Whose users a restart serves."""
    return seed % 4 if seed < search.contested else _INCUMBENT


@kernel
def _challenge(
    surface: Surface, method: Method, run: LocalSolve, search: Multistart, seed: int, rival: float
) -> None:
    """Solve from the random surface of this seed, or from the point if the seed is negative.

    A given choice of users is frozen at first, so that the surface adapts to it.
    """
    instance, frozen = run.cascade.instance, seed < 0
    if seed >= 0:
        users, runner = search.base_variables, seed // 2 % _POLICY.runners_up
        if _turn(search, seed) % 2 and search.runner_values[runner] > 0.0:
            users = part(search.runners_up, runner, users.rows)
        axpby(run.point.composite.coordinates, 0.0, 1.0, users)
        surface.initialize(run.cascade, run.point, seed)
        continue_from_low_snr(surface, method, run)
        frozen = users.columns > 0 and _turn(search, seed) != _OWN_CHOICE
    if frozen:
        instance.frozen, run.threshold = True, math.inf
        begin(surface, run)
        first = run.value
        method.solve(surface, run)
        instance.frozen, search.frozen_value, search.gained = False, run.value, run.value - first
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
        axpby(search.base_variables, 0.0, 1.0, proposal)
        axpby(at.coordinates, 0.0, 1.0, proposal)
        _challenge(surface, method, run, search, -1, search.value)
        if search.end > search.value + search.rounding:
            _keep_runner_up(search, search.variables, search.value)
        else:
            _keep_runner_up(search, search.base_variables, search.frozen_value)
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
        if _turn(search, seed) == _INCUMBENT:
            total, count = total + min(estimate, search.value), count + 1


@kernel
def _default_restarts(run: LocalSolve) -> tuple[int, float]:
    """The fewest restarts that the first maximum calls for, and the share that is worthwhile."""
    cascade, evaluation = run.cascade, run.point.evaluation
    instance, elements = cascade.instance, cascade.sizes.groups * cascade.sizes.size
    count = instance.objective.restarts(evaluation)
    if count == GLOBAL_MAXIMUM:
        return 0, _POLICY.worthwhile
    if elements <= min(max(instance.rows + instance.direct.columns - 1, 4), _POLICY.fewest_tiny):
        return max(count, _POLICY.fewest_tiny), _POLICY.worthwhile
    strong = direct_term(run.point).real > _POLICY.strong_direct * evaluation.scale
    if strong and elements >= _POLICY.many_elements and not cascade.shared:
        return max(count, 2 * (cascade.sizes.groups > 1)), _POLICY.worthwhile_with_direct
    constrained = cascade.shared or cascade.sizes.groups > 1
    return max(count, _POLICY.fewest_constrained * constrained), _POLICY.worthwhile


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
    fewest, worthwhile = (
        _default_restarts(run) if requested == AUTOMATIC else (max(requested, 0), 0.0)
    )
    if not (fewest or search.selection):
        return status
    history, iterations, reached, first = run.history, run.iterations, run.value, evaluation.value
    search.rounding = 4.0 * evaluation.rounding + 1e-10 * evaluation.scale
    search.negligible = (
        search.rounding + min(_POLICY.negligible, 0.1 * run.trusted) * evaluation.scale
    )
    search.worthwhile = worthwhile * max(abs(first), evaluation.scale)
    search.value, search.end, search.ended = -math.inf, first, status
    _keep_if_higher(search, run.point)
    run.history = window(history, 0, 0, 1, 0)
    _try_neighbours(surface, method, run, search)
    if search.selection and search.selection.is_contested(
        search.selection_work, run.point.composite
    ):
        search.contested = _POLICY.contested if requested == AUTOMATIC else fewest
    for first_row in range(0, 2 * _POLICY.most, _POLICY.most):
        base = search.value
        _restart(surface, method, run, search, first_row, max(fewest, search.contested))
        if search.value > base:
            _try_neighbours(surface, method, run, search)
        if not (requested == AUTOMATIC and search.contested and search.value > base):
            break
        search.contested = 0  # the users may have changed: search again for their best surface
    _recall_incumbent(surface, run, search)
    differentiate(surface, run)
    run.history, moved = history, search.value > first
    record(run, min(iterations + moved, run.max_iter), max(reached, search.value))
    return search.status
