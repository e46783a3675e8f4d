"""One problem from a compiled caller's arguments to its result."""

import math

from .._driver.job import AUTO, BUILT_IN, Options
from .._driver.links import (
    FIGURES,
    GRADIENT_NORM,
    ITERATIONS,
    NEEDED_ORDER,
    NEEDED_REFLECTORS,
    NEEDED_WORDS,
    ORDER,
    RATE,
    STATUS,
    VALUE,
    Outcome,
    Setup,
    Stack,
    solve_links,
)
from .._models.objectives.objective import UNLIMITED
from .._numerics.compact import write_dense
from .._runtime import IntegerArray, RealArray, as_row, bind, downcast, kernel, open_arena
from .._runtime.addresses import address, complexes, integers, on_stack, pointer, read_only, reals
from .._search.team import ALONE
from .._status import BAD_WORKSPACE, INFEASIBLE, NEEDS_MORE, NOT_CONVERGED, OK, UNREACHABLE
from .._table import MOST_STEPS
from .call import (
    DESIGN_READER,
    EQUAL_WEIGHTS,
    ONE_LINK,
    Call,
    DesignReader,
    ProblemRow,
    fits,
    output_copies,
    output_offset,
    output_shape,
    set_shapes,
    spare,
    take,
)
from .refusals import check
from .structs import (
    ARRAYS,
    DATA,
    HISTORY,
    ROWS,
    SETTINGS,
    TABLE_OFFSET,
    THETA,
    USER_RATES,
    CLink,
    COptions,
    CResult,
    table_shape,
)
from .thetas import hold, read_outputs, read_start, write_held
from .tuned import check_circuit, check_states, read_settings, write_tuned

# The answers that the stages may keep aside at once. Asked without room for one, they count none.
_MOST_COPIES = 4


@kernel
def _stack(call: Call) -> tuple[int, Stack]:
    """Return a status, and the link with its start, for which it takes room."""
    (nr, nt, m, hd, f, g, snr), options, size = call.link, call.options, call.size
    links, started, status = options.links, int(options.start != 0), OK
    has_outputs = (options.start_precoder | options.start_powers) != 0
    resumed, words = (
        int(has_outputs and call.row.has_variables),
        links * output_offset(call, ARRAYS),
    )
    rows, columns = (1, call.parts) if call.parts else (size, size)  # of a core
    snrs, outputs = snr or take(call, links), take(call, words * resumed)
    start, temp = (
        take(call, 2 * m // size * rows * columns * started),
        take(call, 4 * size * started),
    )
    if fits(call):
        for k in range(0 if snr else links):
            reals(snrs, (links,))[k] = 1.0
        if started:
            status = read_settings(call, start) if call.parts else read_start(call, start, temp)
        status = status or (read_outputs(call, outputs) if resumed else OK)
    weights = read_only(reals(options.weights, (call.users,)))
    return status, Stack(
        read_only(complexes(hd, (1, links * nr, nt))),
        read_only(complexes(f, (1, links * nr, m))),
        read_only(complexes(g, (1, links * nt, m))),
        read_only(reals(snrs, (1, links))),
        read_only(complexes(start, (started, m // size, 0, size))),
        read_only(complexes(start, (started, m // size, rows, columns))),
        read_only(reals(outputs, (resumed, words))),
        weights if options.weights else EQUAL_WEIGHTS[: call.users],
        read_only(reals(call.rates, (call.bounds,))),
        read_only(integers(call.antennas, (call.pairs, 2))),
        ONE_LINK,
    )


@kernel
def _drive(call: Call, stack: Stack, figures: RealArray, steps: int) -> Outcome:
    """Call the driver with the room that the figures ask for, and with a history of these steps."""
    options, groups, size = call.options, call.link.elements // call.size, call.size
    rows, order = int(figures[0, NEEDED_REFLECTORS]), int(figures[0, NEEDED_ORDER])
    words, height = options.links * output_offset(call, ARRAYS), 1 if call.parts else order
    history, outputs = take(call, steps), reals(take(call, words * (steps > 0)), (1, words))
    reflectors = complexes(take(call, 2 * groups * rows * size), (1, groups, rows, size))
    cores = complexes(take(call, 2 * groups * height * order), (1, groups, height, order))
    circuit, reciprocal, none = call.circuit, not options.nonreciprocal, reals(0, (0,))
    if circuit:
        for_theta = write_tuned(call, 0, 0)
    else:
        for_theta = write_dense(cores[0, 0], reflectors[0], cores[0], order, none)
    for_copies = _MOST_COPIES * 2 * (reflectors.size + cores.size)
    needed = call.used + max(int(figures[0, NEEDED_WORDS]) + for_copies, for_theta)
    out = Outcome(figures, reals(history, (steps,)), reflectors, cores, outputs)
    limits = options.tol, min(options.max_iter, MOST_STEPS), min(options.restarts, MOST_STEPS)
    asked = Options(AUTO, *limits, size, options.links, reciprocal, True, circuit)
    setup = Setup(call.row.traits, asked, BUILT_IN, ALONE, UNLIMITED)
    if needed <= call.capacity or not steps:
        solve_links(setup, read_only(call.code), stack, out, read_only(none), spare(call))
    call.needed = max(needed, call.used + int(figures[0, NEEDED_WORDS]))
    return out


@kernel
def _write_result(call: Call, out: Outcome, result: CResult, table: IntegerArray) -> None:
    figures, links = out.figures[0], call.options.links
    result.value, result.gradient_norm = figures[VALUE], figures[GRADIENT_NORM]
    result.rate = figures[RATE] if call.row.traits.has_rate and call.link.snr else math.nan
    result.iterations = int(figures[ITERATIONS])
    steps = result.iterations + 1 if table[HISTORY, DATA] else 0
    for j in range(steps):
        reals(table[HISTORY, DATA], (steps,))[j] = out.histories[j]
    words = output_offset(call, ARRAYS)
    for k in range(len(table)):
        first = output_offset(call, call.row.outputs[k].position)
        copies = output_copies(call, k)
        own = reals(table[k, DATA], (copies, output_shape(call, k)[2] if table[k, DATA] else 0))
        for link in range(links if k == USER_RATES else copies):
            for j in range(own.shape[1]):
                entry = out.outputs[0, link * words + first + j]
                if k == USER_RATES:  # their means
                    own[0, j] = (own[0, j] if link else 0.0) + entry / links
                else:
                    own[link, j] = entry
    for k in range(call.parts if len(table) > SETTINGS and table[SETTINGS, DATA] else 0):
        reals(table[SETTINGS, DATA], (call.parts,))[k] = out.cores[0, 0, 0, k].real
    theta = complexes(table[THETA, DATA], (table[THETA, ROWS], table[THETA, ROWS]))
    if table[THETA, DATA] and call.options.surface:
        write_held(call, table[THETA, ROWS], table[THETA, DATA])
    elif table[THETA, DATA] and call.parts:
        write_tuned(call, address(out.cores), table[THETA, DATA])
    elif table[THETA, DATA]:
        write_dense(theta, out.reflectors[0], out.cores[0], int(figures[ORDER]), spare(call))


@kernel
def solve_problem(
    row: ProblemRow, code: IntegerArray, link: CLink, options: COptions, work: int, capacity: int,
    at: int,
) -> int:  # fmt: skip
    """``fastunisym_solve`` of the header, for a row of the table and a result that is `reset`."""
    arena, result = open_arena(as_row(reals(0, (0,)))), downcast(CResult, pointer(at))
    # Without a workspace, any address serves to count from but zero, which stands for none.
    work, capacity = work or 8, capacity if work else 0
    call = Call(arena, row, code, link, options, on_stack(), on_stack(), work, capacity)
    table, figures = (
        integers(at + TABLE_OFFSET, table_shape(result)),
        reals(on_stack(), (1, FIGURES)),
    )
    status, netlist = check(call), on_stack()
    if not status and (options.bits or options.states):
        status = check_states(call, netlist)
    elif not status and options.circuit:
        status = check_circuit(call, netlist)
    status = status or set_shapes(call, table) or (hold(call) if options.surface else OK)
    if status:
        return status
    if code[DESIGN_READER]:
        bind(DesignReader, code[DESIGN_READER]).write_bounds(call)
        if not fits(call):  # the driver reads them even to say what it needs
            result.work_size = call.used
            return BAD_WORKSPACE
    status, stack = _stack(call)
    if status:
        return status
    for k in range(FIGURES):
        figures[0, k] = 0.0
    out = _drive(call, stack, figures, 0)  # which only says what it needs
    if figures[0, STATUS] == NEEDS_MORE:
        out = _drive(call, stack, figures, min(options.max_iter, MOST_STEPS) + 1)
    result.work_size, status = call.needed, int(figures[0, STATUS])
    if status < OK:
        return BAD_WORKSPACE if status == NEEDS_MORE else status
    _write_result(call, out, result, table)
    return status if status in (OK, UNREACHABLE, INFEASIBLE) else NOT_CONVERGED
