"""The axes in which Newton's equations are nearly diagonal: the eigenvectors of the tension S.

S and the gradient lie in the real span of the rows A and W B, which has 4 min(Nr, Nt) dimensions.
With far more antennas at one end, that span is brought to the front first. Turning two of the axes
behind it changes nothing, so a step has only its leading, active, rows to find.
"""

from .._algebra.basics import TINY, block, energy, set_row, squared
from .._algebra.householder import reflect, triangularize
from .._link.axes import Axes, align, new_axes
from .._link.link import Link
from .._link.point import Point, Slope, project
from .._runtime import (
    Arena,
    Complex,
    Real,
    RealRow,
    Record,
    kernel,
    new_complex,
    new_real,
    padded,
    window,
)

_IDLE = 0.3  # a pair of axes that holds less of the rows A than this hardly moves the channel


class Frame(Record):
    """The diagonal of the equations, for the active rows of each block, and scratch memory."""

    stiffness: Real  # s_i + s_j, for the eigenvalues s of S
    ballast: Real  # the preconditioner's: large for idle pairs, so that no steps are spent on them
    reach: RealRow  # how much of the rows A lies along each axis
    mirrors: Complex
    triangle: Complex
    axes: Axes


@kernel(inline=True)
def active_rows(link: Link) -> int:
    """The number of leading rows of a step that can move the channel."""
    rows: int = min(link.rank, padded(4 * link.direct.rows))
    return rows


@kernel
def new_frame(arena: Arena, link: Link, rank: int) -> Frame:
    """Cut the workspace for blocks of order ``rank``, which may be zero."""
    spanning, width = 4 * link.direct.rows, link.paths.columns
    active = min(rank, active_rows(link))
    mirrors = spanning if active < rank else 0
    return Frame(
        arena,
        stiffness=new_real(arena, active, width),
        ballast=new_real(arena, active, width),
        reach=new_real(arena, 1, rank)[0],
        mirrors=new_complex(arena, mirrors, rank),
        triangle=new_complex(arena, mirrors, mirrors),
        axes=new_axes(arena, link, active),
    )


@kernel
def _bring_to_front(work: Frame, point: Point, weighted: Complex, group: int) -> None:
    rank, mirrors = point.factor.rows, work.mirrors
    left, weighted = block(point.left, group, rank).parts, block(weighted, group, rank)
    for k in range(left.rows):
        set_row(mirrors[k], 1.0 + 0.0j, left[k])
        set_row(mirrors[left.rows + k], 1.0 + 0.0j, weighted.parts[k])
    triangularize(mirrors, work.triangle)
    for k in range(mirrors.rows):
        reflect(block(point.factor, group, rank), mirrors[k])
        reflect(block(point.turned, group, rank), mirrors[k])
        reflect(weighted, mirrors[k])


@kernel
def _find_diagonal(work: Frame, left: Complex, group: int) -> None:
    rank, active, values, reach = (
        left.columns,
        work.stiffness.rows,
        work.axes.eigen.values,
        work.reach,
    )
    set_row(reach, 0.0, reach)
    for a in range(left.rows):
        weight = 1.0 / (energy(left[a]) + TINY)
        for i in range(active):
            reach[i] += weight * squared(left[a, i])
    stiffness, ballast = block(work.stiffness, group, rank), block(work.ballast, group, rank)
    heavy, idle = 100.0 * max(values[active - 1], -values[0]), _IDLE * min(left.rows / active, 0.5)
    for i in range(active):
        for j in range(rank):
            stiffness[i, j] = values[i] + (values[j] if j < active else 0.0)
            ballast[i, j] = heavy if reach[i] + reach[j] < idle else abs(stiffness[i, j])


@kernel
def diagonalize(work: Frame, link: Link, point: Point, slope: Slope) -> bool:
    """Turn the point to these axes. The slope is then out of date. False if LAPACK fails."""
    rank, active = link.rank, work.stiffness.rows
    if active < rank:
        for group in range(link.groups):
            _bring_to_front(work, point, slope.weighted, group)
        project(link, point, slope)
    for group in range(link.groups):
        tension = window(block(slope.tension, group, rank), 0, 0, active, active)
        if not align(point, group, tension, work.axes):
            return False
        _find_diagonal(work, block(point.left, group, rank), group)
    return True
