"""The rows A and B in the channel's singular bases, where a spectral function is diagonal."""

from .._algebra.basics import copy, multiply, phasor, set_row
from .._algebra.householder import reflect_columns, triangularize
from .._contracts.cascade import Cascade
from .._contracts.surface import Iterate
from .._objectives.modes import Modes
from .._runtime import Arena, Complex, ComplexRow, Record, downcast, kernel, new_complex
from .._surfaces.layout import factor_of, layout_of


class InSingularBases(Record):
    """[U^H A; V^T B], for the whole square V, and scratch memory."""

    rows: Complex
    a: Complex
    b: Complex
    channel: Complex
    lower: Complex
    temp: ComplexRow


@kernel
def new_in_singular_bases(arena: Arena, cascade: Cascade) -> InSingularBases:
    """Allocate the workspace for this cascade."""
    (n, t), width = cascade.direct.shape, layout_of(cascade).target.columns
    rows, temp = new_complex(arena, n + t, width), new_complex(arena, 1, width)[0]
    channel, lower = new_complex(arena, n, t), new_complex(arena, n, n)
    return InSingularBases(arena, rows, rows[:n], rows[n:], channel, lower, temp)


@kernel(inline=True)
def modes_of(point: Iterate) -> Modes:
    """The modes of a point, whose objective must be spectral."""
    return downcast(Modes, point.evaluation.state)


@kernel
def diagonalize_channel(work: InSingularBases) -> None:
    """Rotate B so that the orthogonal rows of the channel, which is destroyed, become diagonal."""
    triangularize(work.channel, work.lower)
    for i in range(work.channel.rows):
        reflect_columns(work.b, work.channel[i], work.temp)
        set_row(work.a[i], phasor(work.lower[i, i]).conjugate(), work.a[i])


@kernel
def to_singular_bases(work: InSingularBases, point: Iterate) -> None:
    """Rotate the rows of an evaluated point into its singular bases."""
    modes, factor = modes_of(point), factor_of(point)
    multiply(work.a, modes.left, factor.a)
    n = modes.count
    if n == work.b.rows and modes.gains[0, n - 1] > 1e-20 * modes.gains[0, 0] + 1e-200:
        multiply(work.b, modes.right.conj, factor.b)
    else:
        copy(work.b, factor.b)
        copy(work.channel, modes.right)
        diagonalize_channel(work)
