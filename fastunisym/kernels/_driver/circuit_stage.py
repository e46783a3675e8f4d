"""The stage for a circuit of real parts.

The later stages tune its parts' angles, for the channel hd + 2 f Z g^H, with Z the inverse of its
nodal matrix. This one leads there and back.
"""

from .._circuit.description import Description
from .._circuit.netlist import (
    CONSTANT,
    COUPLING_MATRICES,
    REACTANCE,
    TRANSFER,
    Netlist,
    angle_of,
    constant_part,
    setting_at,
)
from .._circuit.nodal import assemble, factorize
from .._circuit.nodal import solve as solve_nodal
from .._numerics.arrays import Matrix
from .._numerics.basics import assign
from .._runtime import (
    Arena,
    ComplexArray,
    as_row,
    downcast,
    kernel,
    new_complex,
    new_real,
    open_arena,
    window,
)
from .._runtime.addresses import address, complexes, pointer, read_only
from .._status import NEEDS_MORE, OK
from .answers import keep_better
from .describe import describe
from .ideal_start import solve_from_ideal
from .job import (
    BAND_STAGE,
    LINK_STAGE,
    Answer,
    Channels,
    Job,
    Options,
    Start,
    is_supplied,
    run_stage,
    scratch,
    take_matrix,
    used_scratch,
)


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
    f, g = given.f, given.g
    nt, nr, m = len(g) // links, len(f) // links, f.shape[1]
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
                wave = new_f[i, k] if coupled else constant_part(netlist) * f[i, k]
                hd[i, j] += wave * g[i // nr * nt + j, k].conjugate()
    if coupled:
        _multiply(new_f, f, coupling[TRANSFER], False)
        _multiply(new_g, g, coupling[TRANSFER], True)
        f, g = read_only(new_f), read_only(new_g)
    return Channels(arena, hd, f, g, given.snr, given.f_mix, given.g_mix)


@kernel
def solve(job: Job, options: Options, given: Channels, start: Start, answer: Answer) -> int:
    """The cores of the start and of the answer are settings here, and angles in later stages."""
    arena = open_arena(window(job.halt, 0, 0, 1, 0))
    netlist = downcast(Netlist, pointer(options.circuit))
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
            nearest = setting_at(netlist, angle_of(netlist, start.cores[0, 0, k].real))
            angles[0, k] = angle_of(netlist, nearest)
        cores = complexes(address(angles), (1, 1, parts))
        start = Start(arena, start.reflectors, cores, start.outputs)
    if start.cores.size or netlist.part != REACTANCE or netlist.level_count or not max_iter:
        status = run_stage(job, stage, tuning, ports, start, answer)
    else:
        status, is_ideal = solve_from_ideal(arena, job, netlist, tuning, given, ports, answer)
        if not (status >= OK and is_ideal) and not job.missing:
            status = keep_better(arena, job, stage, tuning, ports, start, answer, status)
    for k in range(parts if status >= OK else 0):
        answer.cores[0, 0, k] = setting_at(netlist, answer.cores[0, 0, k].real)
    return status


@kernel
def write_channels(
    job: Job, options: Options, band: Channels, surface: Start, order: int, out: Matrix
) -> None:
    """The `Path` through a circuit, for the channels at its ports."""
    arena = open_arena(as_row(scratch(job)))
    circuit = downcast(Description, pointer(options.circuit))
    nr, nt, ports = len(band.f) // options.links, len(band.g) // options.links, circuit.ports
    angles, parts = new_real(arena, 1, order)[0], new_complex(arena, 2, order)
    nodal, voltages = new_complex(arena, 2, circuit.entries), new_complex(arena, ports + 1, nr)
    if not (used_scratch(job, arena.used) and out.size):
        return
    for link in range(options.links):
        if link < circuit.frequencies:
            for k in range(order):
                angles[k] = surface.cores[0, 0, k].real
            assemble(circuit, link, angles, parts[0], parts[1], nodal[:1])
            factorize(circuit, nodal[1], nodal[0], 0, ports, job.halt)
        for port in range(ports):
            for a in range(nr):
                voltages[port, a] = band.f[link * nr + a, circuit.element[port]]
        solve_nodal(circuit, nodal[1], voltages, 0, ports)
        for a in range(nr):
            for b in range(nt):
                entry = band.hd[link * nr + a, b]
                for port in range(ports):
                    wave = band.g[link * nt + b, circuit.element[port]].conjugate()
                    entry += 2.0 * voltages[port, a] * wave
                out[link * nr + a, b] = entry
