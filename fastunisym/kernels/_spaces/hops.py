"""The hops as `thin` keeps them. Most of its work is products with the far one, of t rows.

Reducing a single block leaves the paths triangular, which halves that work. An objective of the
singular values cannot tell if the far antennas are turned too, and then the far hop is made banded.
"""

from .._algebra.banded import Banded, make_banded, new_banded, times_conjugate, times_transpose
from .._algebra.basics import assign, block, multiply, multiply_add, row_products
from .._algebra.householder import reflect, triangularize, unreflect
from .._link.link import Link
from .._objectives.sample import Sample
from .._runtime import WIDTH, Arena, Complex, Record, kernel, new_complex, window
from .._runtime.addresses import call

FULL, TRIANGULAR, BANDED = range(3)


class Hops(Record):
    """The far hop's form, and what takes the link's paths back to the elements' own axes."""

    form: int
    mirrors: Complex  # of the reduction
    upright: Complex  # far^T, if it is triangular
    banded: Banded
    across: Complex


@kernel
def new_hops(arena: Arena, link: Link, mirrors: Complex) -> Hops:
    """With one near antenna, a climb has too few products to repay a band."""
    (n, t), form = link.direct.shape, FULL
    if link.order < link.size and link.groups == 1:
        form = BANDED if link.task.form.spectral and link.plain and n > 1 else TRIANGULAR
    return Hops(
        arena,
        form=form,
        mirrors=mirrors,
        upright=new_complex(arena, link.order * (form == TRIANGULAR), t),
        banded=new_banded(arena, t * (form == BANDED), n * (form == BANDED)),
        across=new_complex(arena, 2 * n * (form != FULL), t),
    )


@kernel
def reduce(link: Link, hops: Hops) -> None:
    """Find the link's paths, and turn its direct path to match."""
    far = link.paths[link.direct.rows :]
    for group in range(link.groups):
        triangularize(block(hops.mirrors, group, link.size), block(link.paths, group, link.order))
    if hops.form == TRIANGULAR:
        assign(hops.upright.T, far)
    elif hops.form == BANDED:
        make_banded(far, hops.banded)
        for k in range(far.rows):
            reflect(link.direct, hops.banded.left[k])


@kernel
def unreduce(link: Link, hops: Hops, rows: Complex, group: int) -> None:
    """Take rows whose first columns are in a block's reduced space to its elements' axes."""
    unreflect(window(rows, 0, 0, rows.rows, link.order), hops.banded.right)
    unreflect(rows, block(hops.mirrors, group, link.size))


@kernel
def turn_back(hops: Hops, sample: Sample) -> None:
    """Show the objective its channel at the true antennas, for which it reports any beams."""
    if hops.form == BANDED:
        value = sample.value
        unreflect(sample.channel, hops.banded.left)
        call(sample.task.objective.measure, sample.state, sample)
        sample.value = value  # or rounding could pass for a step


@kernel(inline=True)
def near_width(link: Link, hops: Hops) -> int:
    """The columns of a block beyond which the near hop is zero."""
    width: int = link.order if hops.form == FULL else link.direct.rows
    return width


@kernel
def send(link: Link, hops: Hops, out: Complex, rows: Complex) -> None:
    """out = rows far^T."""
    n, t = link.direct.shape
    if hops.form == FULL:
        row_products(out, rows, link.paths[n:])
    elif hops.form == BANDED:
        times_transpose(out, rows, hops.banded)
    else:
        for left in range(0, t, WIDTH):
            width = min(WIDTH, t - left)
            far = window(hops.upright, 0, left, n + left + width, width)
            multiply_add(window(out, 0, left, out.rows, width), 0.0, link.amplified, rows, far)


@kernel
def lift(link: Link, hops: Hops, out: Complex, pull: Complex) -> None:
    """out = pull conj(far)."""
    if hops.form == BANDED:
        times_conjugate(out, pull, hops.banded)
        return
    (n, t), step = pull.shape, WIDTH if hops.form == TRIANGULAR else out.columns
    for left in range(0, out.columns, step):
        top, width = min(max(left - n, 0), t), min(step, out.columns - left)
        far = window(link.paths, n + top, left, t - top, width)
        multiply(window(out, 0, left, n, width), window(pull, 0, top, n, t - top), far.conj)


@kernel
def into_frame(link: Link, hops: Hops, out: Complex, frames: Complex) -> None:
    """out = paths C^T, block by block."""
    n = link.direct.rows
    if hops.form == FULL:
        for group in range(link.groups):
            paths, frame = block(link.paths, group, link.order), block(frames, group, link.order)
            row_products(block(out, group, link.rank), paths, frame)
    else:
        row_products(out[:n], window(link.paths, 0, 0, n, n), frames)
        send(link, hops, hops.across, frames)
        assign(out[n:].T, hops.across)
