"""A start for a circuit of reactances: the ideal surface, which it may be able to build."""

from .._circuit.description import Description, group_size
from .._circuit.netlist import (
    ADMITTANCE,
    CONSTANT,
    COUPLING_MATRICES,
    INVERSE_TRANSFER,
    TRANSFER,
    Netlist,
)
from .._circuit.synthesis import Synthesis, new_synthesis, synthesize
from .._models.surfaces.cascade import safe_norm
from .._numerics.arrays import GivenMatrix, Matrix, read_columns
from .._numerics.basics import assign, scaled
from .._numerics.compact import apply_block, load_compact, new_compact
from .._runtime import (
    Arena,
    Complex,
    as_row,
    downcast,
    kernel,
    new_complex,
    new_real,
    open_arena,
    window,
)
from .._runtime.addresses import address, complexes, integers, pointer, read_only
from .._solvers import newton
from .._status import OK
from .answers import solve_aside
from .job import (
    AUTO,
    BAND_STAGE,
    LINK_STAGE,
    Answer,
    Channels,
    Job,
    Options,
    Start,
    has_failed,
    is_supplied,
    no_start,
    run_stage,
    scratch,
    take,
    take_matrix,
    used_scratch,
)
from .start_stage import from_start

_AS_GOOD = 1e-6  # of the ideal surface's value: a circuit this close to it has built it


@kernel
def _ideal_group_size(circuit: Description) -> int:
    """That of the ideal surface which holds the circuit: its own if all groups are alike, or M."""
    size = group_size(circuit)
    for port in range(circuit.ports):
        if circuit.element[port] // size != port // size:
            return circuit.ports
    return size


@kernel
def _add_product(
    out: Complex, weight: float, rows: Complex, matrix: GivenMatrix, transposed: bool
) -> None:
    """out += weight rows matrix, or with its transpose."""
    for a in range(out.rows):
        for i in range(out.columns):
            for k in range(out.columns):
                out[a, i] += weight * rows[a, k] * (matrix[i, k] if transposed else matrix[k, i])


@kernel
def _excite(
    work: Synthesis, netlist: Netlist, circuit: Description, incident: Complex, reflected: Complex,
    spare: Complex,
) -> None:  # fmt: skip
    """Find the ports' voltages and the parts' currents, for these rows of waves."""
    n, m = incident.shape
    voltages, currents = spare[:n], spare[n:]
    if netlist.coupling:
        coupling = read_only(complexes(netlist.coupling, (COUPLING_MATRICES, m, m)))
        _add_product(reflected, -1.0, incident, coupling[CONSTANT], False)
        _add_product(voltages, 0.5, reflected, coupling[INVERSE_TRANSFER], True)
        _add_product(currents, 1.0, incident, coupling[TRANSFER], False)
        _add_product(currents, -1.0, voltages, coupling[ADMITTANCE], False)
    for a in range(n):
        for port in range(m):
            k = circuit.element[port]
            v = 0.5 * (incident[a, k] + reflected[a, k])
            i = 0.5 * (incident[a, k] - reflected[a, k])
            work.voltages[port, a] = voltages[a, k] if netlist.coupling else v
            work.currents[port, a] = -1j * (currents[a, k] if netlist.coupling else i)


@kernel
def _build(
    job: Job, netlist: Netlist, circuit: Description, given: Channels, ideal: Answer, angles: Matrix
) -> None:
    """Write the angles that come nearest to doing what the ideal surface does to the left hop."""
    swapped, most = len(given.f) > len(given.g), _most_parts(circuit, job)
    arena = open_arena(as_row(scratch(job)))
    groups, _, size = ideal.reflectors.shape
    m = circuit.ports
    hop = given.g if swapped else given.f
    n, theta = len(hop), new_compact(arena, groups, size, ideal.needed_order, len(hop))
    work, row = new_synthesis(arena, circuit, n, most), new_real(arena, 1, circuit.parts)
    waves, strip = new_complex(arena, 4 * n, m), new_complex(arena, n, size)
    if not (used_scratch(job, arena.used) and angles.size):
        return
    load_compact(theta, read_only(ideal.reflectors), read_only(ideal.cores))
    incident, reflected = waves[:n], waves[n : 2 * n]
    read_columns(incident, hop, 0)
    for a in range(n):  # a weak antenna is served as well as a strong one
        norm = safe_norm(incident[a : a + 1].re_im)
        weight = 1.0 / norm if norm > 0.0 else 0.0
        for k in range(m):
            incident[a, k] = scaled(incident.conj[a, k] if swapped else incident[a, k], weight)
    for group in range(groups):
        assign(strip, window(incident, 0, group * size, n, size))
        apply_block(strip, theta, group)
        assign(window(reflected, 0, group * size, n, size), strip)
    _excite(work, netlist, circuit, incident, reflected, waves[2 * n :])
    synthesize(work, circuit, row[0])
    for k in range(circuit.parts):
        angles[0, k] = row[0, k]


@kernel
def _most_parts(circuit: Description, job: Job) -> int:
    """The most parts that lead from one port to ground and to later ports."""
    counts, most = integers(take(job, circuit.ports), (circuit.ports,)), 0
    if not is_supplied(job):
        return 0
    for port in range(circuit.ports):
        counts[port] = 0
    for part in range(circuit.parts):
        port = min(circuit.high_node[part], circuit.low_node[part])
        counts[port] += 1
        most = max(most, counts[port])
    return most


@kernel
def solve_from_ideal(
    arena: Arena, job: Job, netlist: Netlist, tuning: Options, given: Channels, ports: Channels,
    answer: Answer,
) -> tuple[int, bool]:  # fmt: skip
    """Return a status, and whether the circuit is as good as the ideal surface."""
    circuit, links = downcast(Description, pointer(tuning.circuit)), tuning.links
    stage, size = BAND_STAGE if links > 1 else LINK_STAGE, _ideal_group_size(circuit)
    options = Options(
        AUTO, newton.TOL, newton.MAX_ITER, tuning.restarts, size, links, True, True, 0
    )
    status, ideal = solve_aside(arena, job, stage, options, given, no_start(arena), answer)
    if has_failed(status) or not ideal.needed_order:
        return status, False
    angles = take_matrix(job, 1, circuit.parts)
    _build(job, netlist, circuit, given, ideal, angles if status >= OK else angles[:0])
    cores = complexes(address(angles), (1, 1, circuit.parts))
    start = Start(arena, complexes(0, (1, 0, 1)), cores, ideal.outputs)
    status = run_stage(job, stage, from_start(tuning), ports, start, answer)
    return status, abs(answer.value - ideal.value) <= _AS_GOOD * abs(ideal.value)
