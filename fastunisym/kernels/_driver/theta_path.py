"""The `Path` through an ideal surface in compact form."""

from .._numerics.arrays import Matrix, read_columns
from .._numerics.basics import row_products
from .._numerics.compact import apply_block, load_compact, new_compact
from .._runtime import as_row, kernel, new_complex, open_arena
from .job import Channels, Job, Options, Start, scratch, used_scratch


@kernel
def write_channels(
    job: Job, options: Options, band: Channels, surface: Start, order: int, out: Matrix
) -> None:
    arena, groups = open_arena(as_row(scratch(job))), band.f.shape[1] // options.group_size
    nr, nt, size = len(band.f) // options.links, len(band.g) // options.links, options.group_size
    theta = new_compact(arena, groups, size, order, nr)
    f, g = new_complex(arena, nr, size), new_complex(arena, nt, size)
    reflected = new_complex(arena, nr, nt)
    if not (used_scratch(job, arena.used) and out.size):
        return
    load_compact(theta, surface.reflectors, surface.cores)
    for top in range(0, len(out), nr):
        for group in range(groups):
            read_columns(f, band.f[top:], group * size)
            read_columns(g, band.g[top // nr * nt :], group * size)
            apply_block(f, theta, group)
            row_products(reflected, f, g.conj)
            for i in range(top, top + nr):
                for j in range(nt):
                    out[i, j] = (out[i, j] if group else band.hd[i, j]) + reflected[i - top, j]
