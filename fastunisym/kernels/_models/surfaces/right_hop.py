"""The right hop as `thin` keeps it. Most of that layout's work is products with its t rows.

Reducing a single block leaves the hops triangular, which halves that work. An objective of the
singular values cannot tell if the t antennas are rotated too, and then the hop is made banded.
"""

from ..._numerics.banded import Banded, make_banded, new_banded, times_conjugate, times_transpose
from ..._numerics.basics import assign, block, multiply, row_products
from ..._numerics.qr import reflect, reflect_back, triangularize
from ..._runtime import WIDTH, Arena, Complex, Record, kernel, new_complex, window
from ..objectives.objective import Evaluation
from .cascade import Cascade
from .layout import Layout, layout_of

FULL, TRIANGULAR, BANDED = range(3)


class RightHop(Record):
    """The hop's form, and what takes rows of the reduced space back to the elements' basis."""

    form: int
    layout: Layout
    n: int  # the rows of the left hop
    right: Complex  # the hop, reduced
    reflectors: Complex  # of the reduction
    transposed: Complex  # right^T, if it is triangular
    banded: Banded
    temp: Complex


@kernel
def new_right_hop(arena: Arena, cascade: Cascade, reflectors: Complex) -> RightHop:
    """With one row in the left hop, a solve has too few products to repay a banded form."""
    layout, (n, t), form = layout_of(cascade), cascade.direct.shape, FULL
    if layout.reduced < layout.size and layout.groups == 1:
        invariant = cascade.instance.structure.spectral and cascade.aliased
        form = BANDED if invariant and n > 1 else TRIANGULAR
    return RightHop(
        arena,
        form=form,
        layout=layout,
        n=n,
        right=layout.hops[n:],
        reflectors=reflectors,
        transposed=new_complex(arena, layout.reduced * (form == TRIANGULAR), t),
        banded=new_banded(arena, t * (form == BANDED), n * (form == BANDED)),
        temp=new_complex(arena, 2 * n * (form != FULL), t),
    )


@kernel
def reduce(hop: RightHop, direct: Complex) -> None:
    """Reduce both hops, and rotate the direct path to match."""
    layout = hop.layout
    for group in range(layout.groups):
        reduced = block(layout.hops, group, layout.reduced)
        triangularize(block(hop.reflectors, group, layout.size), reduced)
    if hop.form == TRIANGULAR:
        assign(hop.transposed.T, hop.right)
    elif hop.form == BANDED:
        make_banded(hop.right, hop.banded)
        for k in range(hop.right.rows):
            reflect(direct, hop.banded.row_reflectors[k])


@kernel
def expand(hop: RightHop, rows: Complex, group: int) -> None:
    """Take rows whose first columns are in a block's reduced space to its elements' basis."""
    reflect_back(window(rows, 0, 0, rows.rows, hop.layout.reduced), hop.banded.column_reflectors)
    reflect_back(rows, block(hop.reflectors, group, hop.layout.size))


@kernel
def restore_antennas(hop: RightHop, evaluation: Evaluation) -> None:
    """Show the objective its channel at the true antennas, for which it reports any beams."""
    if hop.form == BANDED:
        value = evaluation.value
        reflect_back(evaluation.channel, hop.banded.row_reflectors)
        evaluation.instance.objective.evaluate(evaluation)
        evaluation.value = value  # or rounding could pass for a step


@kernel
def times_hop(hop: RightHop, out: Complex, rows: Complex) -> None:
    """out = rows right^T."""
    if hop.form == FULL:
        row_products(out, rows, hop.right)
    elif hop.form == BANDED:
        times_transpose(out, rows, hop.banded)
    else:
        for first in range(0, hop.right.rows, WIDTH):
            width = min(WIDTH, hop.right.rows - first)
            strip = window(hop.transposed, 0, first, hop.n + first + width, width)
            multiply(window(out, 0, first, out.rows, width), rows, strip)


@kernel
def times_adjoint(hop: RightHop, out: Complex, rows: Complex) -> None:
    """out = rows conj(right), for n rows."""
    if hop.form == BANDED:
        times_conjugate(out, rows, hop.banded)
        return
    (n, t), step = rows.shape, WIDTH if hop.form == TRIANGULAR else out.columns
    for first in range(0, out.columns, step):
        top, width = min(max(first - n, 0), t), min(step, out.columns - first)
        strip = window(hop.right, top, first, t - top, width)
        multiply(window(out, 0, first, n, width), window(rows, 0, top, n, t - top), strip.conj)


@kernel
def into_frame(hop: RightHop, out: Complex, frames: Complex) -> None:
    """out = hops Psi^T, block by block."""
    layout, n = hop.layout, hop.n
    if hop.form == FULL:
        for group in range(layout.groups):
            hops = block(layout.hops, group, layout.reduced)
            row_products(block(out, group, 2 * n), hops, block(frames, group, layout.reduced))
    else:
        row_products(out[:n], window(layout.hops, 0, 0, n, n), frames)
        times_hop(hop, hop.temp, frames)
        assign(out[n:].T, hop.temp)
