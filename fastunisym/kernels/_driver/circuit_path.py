"""The `Path` through a circuit, for channels as `Description` takes them."""

from .._circuit.description import Description
from .._circuit.nodal import assemble, factorize, solve
from .._numerics.arrays import Matrix
from .._runtime import as_row, downcast, kernel, new_complex, new_real, open_arena
from .._runtime.addresses import pointer
from .job import Channels, Job, Options, Start, scratch, used_scratch


@kernel
def write_channels(
    job: Job, options: Options, band: Channels, surface: Start, order: int, out: Matrix
) -> None:
    arena, circuit = (
        open_arena(as_row(scratch(job))),
        downcast(Description, pointer(options.circuit)),
    )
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
        solve(circuit, nodal[1], voltages, 0, ports)
        for a in range(nr):
            for b in range(nt):
                entry = band.hd[link * nr + a, b]
                for port in range(ports):
                    wave = band.g[link * nt + b, circuit.element[port]].conjugate()
                    entry += 2.0 * voltages[port, a] * wave
                out[link * nr + a, b] = entry
