"""The stage for a circuit of real parts.

The later stages tune its parts' angles, for the channel hd + 2 f Z g^H, with Z the inverse of its
nodal matrix. This one leads there and back. A circuit of reactances also starts from the ideal
surface, which it may be able to build.
"""

from .._circuit.description import Description
from .._circuit.netlist import (
    ADMITTANCE,
    CONSTANT,
    COUPLING_MATRICES,
    INVERSE_TRANSFER,
    REACTANCE,
    TRANSFER,
    Netlist,
    angle_of,
    setting_at,
)
from .._circuit.synthesis import Synthesis, new_synthesis, synthesize
from .._models.surfaces.cascade import safe_norm
from .._numerics.arrays import GivenMatrix, Matrix, read_columns
from .._numerics.basics import assign, scaled
from .._numerics.compact import apply_block, load_compact, new_compact
from .._runtime import (
    Arena,
    Complex,
    ComplexArray,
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
from .._status import NEEDS_MORE, OK
from .answers import keep_better, solve_aside
from .describe import describe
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
from .started import from_start

_AS_GOOD = 1e-6  # of the ideal surface's value: a circuit this close to it has built it


@kernel
def _multiply(out: Matrix, a: ComplexArray, b: ComplexArray, conjugate: bool) -> None:
    """out = a b, or a conj(b)."""
    for i in range(len(out)):
        for j in range(out.shape[1]):
            entry = 0.0j
            for k in range(a.shape[1]):
                entry += a[i, k] * (b[k, j].conjugate() if conjugate else b[k, j])
            out[i, j] = entry


@kernel
def _port_channels(
    arena: Arena, job: Job, netlist: Netlist, links: int, given: Channels
) -> Channels:
    """Move the constant part of theta into the direct path, and the transfer into the hops."""
    (nr, nt), m, f, g = (
        (len(given.f) // links, len(given.g) // links),
        given.f.shape[1],
        given.f,
        given.g,
    )
    hd, coupled = take_matrix(job, *given.hd.shape), netlist.coupling != 0
    new_f, new_g = take_matrix(job, len(f) * coupled, m), take_matrix(job, len(g) * coupled, m)
    coupling = read_only(complexes(netlist.coupling, (COUPLING_MATRICES, m, m)))
    if not is_supplied(job):
        return given
    assign(hd, given.hd)
    if coupled:
        _multiply(new_f, f, coupling[CONSTANT], False)
    for i in range(len(hd)):
        for j in range(nt):
            for k in range(m):
                hd[i, j] += (new_f[i, k] if coupled else -f[i, k]) * g[
                    i // nr * nt + j, k
                ].conjugate()
    if coupled:
        _multiply(new_f, f, coupling[TRANSFER], False)
        _multiply(new_g, g, coupling[TRANSFER], True)
        f, g = read_only(new_f), read_only(new_g)
    return Channels(arena, hd, f, g, given.snr, given.f_mix, given.g_mix)


@kernel
def _group_size(circuit: Description) -> int:
    """That of the ideal surface which holds the circuit: its own if all groups are alike, or M."""
    size = circuit.end[0]
    for port in range(circuit.ports):
        in_place = circuit.element[port] // size == port // size
        if not (in_place and circuit.end[port] == port - port % size + size):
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
            v, i = (
                0.5 * (incident[a, k] + reflected[a, k]),
                0.5 * (incident[a, k] - reflected[a, k]),
            )
            work.voltages[port, a] = voltages[a, k] if netlist.coupling else v
            work.currents[port, a] = -1j * (currents[a, k] if netlist.coupling else i)


@kernel
def _build(
    job: Job, netlist: Netlist, circuit: Description, given: Channels, ideal: Answer, order: int,
    angles: Matrix,
) -> None:  # fmt: skip
    """Write the angles that come nearest to doing what the ideal surface does to the left hop."""
    swapped, most = len(given.f) > len(given.g), _most_parts(circuit, job)
    arena, (groups, _, size), m = (
        open_arena(as_row(scratch(job))),
        ideal.reflectors.shape,
        circuit.ports,
    )
    hop = given.g if swapped else given.f
    n, theta = len(hop), new_compact(arena, groups, size, order, len(hop))
    work, row = new_synthesis(arena, circuit, n, most), new_real(arena, 1, circuit.parts)
    waves, strip = new_complex(arena, 4 * n, m), new_complex(arena, n, size)
    if not (used_scratch(job, arena.used) and angles.size):
        return
    load_compact(theta, read_only(ideal.reflectors), read_only(ideal.cores))
    incident, reflected = waves[:n], waves[n : 2 * n]
    read_columns(incident, hop, 0)
    for a in range(n):
        norm = safe_norm(incident[a : a + 1].re_im)
        weight = (
            1.0 / norm if norm > 0.0 else 0.0
        )  # a weak antenna is served as well as a strong one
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
def _solve_from_ideal(
    arena: Arena, job: Job, netlist: Netlist, tuning: Options, given: Channels, ports: Channels,
    answer: Answer,
) -> tuple[int, bool]:  # fmt: skip
    """Return a status, and whether the circuit is as good as the ideal surface."""
    circuit, links = downcast(Description, pointer(tuning.circuit)), tuning.links
    stage, size = BAND_STAGE if links > 1 else LINK_STAGE, _group_size(circuit)
    options = Options(
        AUTO, newton.TOL, newton.MAX_ITER, tuning.restarts, size, links, True, True, 0
    )
    status, ideal = solve_aside(arena, job, stage, options, given, no_start(arena), answer)
    if has_failed(status) or not ideal.needed_order:
        return status, False
    angles = take_matrix(job, 1, circuit.parts)
    _build(
        job,
        netlist,
        circuit,
        given,
        ideal,
        ideal.needed_order,
        angles if status >= OK else angles[:0],
    )
    start = Start(
        arena,
        complexes(0, (1, 0, 1)),
        complexes(address(angles), (1, 1, circuit.parts)),
        ideal.outputs,
    )
    status = run_stage(job, stage, from_start(tuning), ports, start, answer)
    return status, abs(answer.value - ideal.value) <= _AS_GOOD * abs(ideal.value)


@kernel
def solve(job: Job, options: Options, given: Channels, start: Start, answer: Answer) -> int:
    arena, netlist = (
        open_arena(window(job.halt, 0, 0, 1, 0)),
        downcast(Netlist, pointer(options.circuit)),
    )
    parts, m = netlist.part_count, given.f.shape[1]
    circuit, angles = describe(arena, job, netlist, m), take_matrix(job, 1, parts)
    ports, answer.needed_order = _port_channels(arena, job, netlist, options.links, given), parts
    if not is_supplied(job):
        return NEEDS_MORE
    method, tol, max_iter, restarts, _, links, _, _, _ = options
    tuning = Options(method, tol, max_iter, restarts, m, links, True, True, address(circuit))
    stage = BAND_STAGE if links > 1 else LINK_STAGE
    if start.cores.size:
        for k in range(parts):
            angles[0, k] = angle_of(
                netlist, setting_at(netlist, angle_of(netlist, start.cores[0, 0, k].real))
            )
        start = Start(
            arena, start.reflectors, complexes(address(angles), (1, 1, parts)), start.outputs
        )
    if start.cores.size or netlist.part != REACTANCE or netlist.level_count or not max_iter:
        status = run_stage(job, stage, tuning, ports, start, answer)
    else:
        status, is_ideal = _solve_from_ideal(arena, job, netlist, tuning, given, ports, answer)
        if not (status >= OK and is_ideal) and not job.missing:
            status = keep_better(arena, job, stage, tuning, ports, start, answer, status)
    for k in range(parts if status >= OK else 0):
        answer.cores[0, 0, k] = setting_at(netlist, answer.cores[0, 0, k].real)
    return status
