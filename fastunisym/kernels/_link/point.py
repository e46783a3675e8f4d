"""A surface's effect on the link: the channel in its singular bases, the value and the gradient."""

import math

from .._algebra.basics import (
    TINY,
    block,
    combine,
    dot,
    multiply,
    overlap,
    row_products,
    set_row,
    squared,
    unit,
)
from .._algebra.householder import reflect_columns, triangularize
from .._algebra.jacobi import EXACT, orthogonalize
from .._runtime import Arena, Complex, ComplexRow, Real, Record, kernel, new_complex, new_real
from .link import Link
from .objective import Modes, Objective

_EPSILON = 2.0**-52


class Point(Record):
    """Theta = Q Q^T, block by block, and the link through it."""

    factor: Complex  # Q
    turned: Complex  # [A; B] = paths Q, with the antennas rotated so that H is diagonal
    left: Complex  # A
    right: Complex  # B
    channel: Complex
    modes: Modes
    value: float
    scale: float  # the value's response to a relative change of all gains
    heaviest: float  # the largest part of that which one mode has
    noise: float  # the rounding error of the value
    triangle: Complex
    spare: ComplexRow


@kernel
def new_point(arena: Arena, link: Link) -> Point:
    """Cut a point of this link."""
    (n, t), width = link.direct.shape, link.paths.columns
    turned = new_complex(arena, n + t, width)
    modes = Modes(
        arena,
        count=n,
        gains=new_real(arena, 1, t)[0],
        powers=new_real(arena, 1, n)[0],
        transmitters=n if link.transposed else t,
        even=False,
        faint=False,
    )
    return Point(
        arena,
        factor=new_complex(arena, link.rank, width),
        turned=turned,
        left=turned[:n],
        right=turned[n:],
        channel=new_complex(arena, n, t),
        modes=modes,
        value=0.0,
        scale=0.0,
        heaviest=0.0,
        noise=0.0,
        triangle=new_complex(arena, n, n),
        spare=new_complex(arena, 1, width)[0],
    )


@kernel
def multiply_blocks(out: Complex, rows: Complex, blocks: Complex, groups: int) -> None:
    """out = rows diag(blocks)."""
    order = blocks.rows
    for group in range(groups):
        multiply(block(out, group, order), block(rows, group, order), block(blocks, group, order))


@kernel
def form_channel(link: Link, point: Point) -> None:
    """channel = Hd + A B^T."""
    row_products(point.channel, point.left, point.right)
    combine(point.channel.parts, 1.0, 1.0, link.direct.parts)


@kernel
def decompose(point: Point) -> None:
    """Find the gains of the channel, which is destroyed, and turn A and B to its singular bases."""
    channel, gains = point.channel, point.modes.gains
    orthogonalize(channel, point.left, gains, EXACT)
    triangularize(channel, point.triangle)
    for a in range(channel.rows):
        reflect_columns(point.right, channel[a], point.spare)
        gain = squared(point.triangle[a, a])
        gains[a] = gains[a - 1] if a and gain > gains[a - 1] else gain  # rounding can swap a tie
        set_row(point.left[a], unit(point.triangle[a, a]).conjugate(), point.left[a])


@kernel
def measure(objective: Objective, link: Link, point: Point) -> None:
    """Evaluate the objective for the rows A and B that the point holds."""
    form_channel(link, point)
    decompose(point)
    modes = point.modes
    modes.faint = link.reach < 1.0
    for a in range(modes.count):
        modes.powers[a] = 1.0
    point.value = objective.value(modes)
    blur = 4.0 * _EPSILON * link.reach  # the rounding error of a singular value
    scale, heaviest, noise = TINY, TINY, 4.0 * _EPSILON * abs(point.value)
    for a in range(modes.count):
        slope = objective.slope(modes, a)
        scale += slope * modes.gains[a]
        heaviest = max(heaviest, slope * modes.gains[a])
        noise += slope * blur * (2.0 * math.sqrt(modes.gains[a]) + blur)
    point.scale, point.heaviest, point.noise = scale, heaviest, noise


@kernel(inline=True)
def evaluate(objective: Objective, link: Link, point: Point) -> None:
    """Evaluate the objective at the point's factor."""
    multiply_blocks(point.turned, link.paths, point.factor, link.groups)
    measure(objective, link, point)


@kernel
def direct_part(point: Point, a: int) -> complex:
    """What the direct path adds to the amplitude of mode a."""
    return math.sqrt(point.modes.gains[a]) - dot(point.left[a], point.right[a])


class Slope(Record):
    """The first derivative, from Z = A^T W B with W the diagonal of slope times singular value."""

    gradient: Real  # R = -Im(Z + Z^T): the paper's projection, and the steepest ascent
    tension: Real  # S = Re(Z + Z^T) / 2: what the manifold's bending adds to the Hessian
    weighted: Complex  # W B
    product: Complex  # Z


@kernel
def new_slope(arena: Arena, link: Link) -> Slope:
    """Cut the first derivative of this link."""
    rank, width = link.rank, link.paths.columns
    return Slope(
        arena,
        gradient=new_real(arena, rank, width),
        tension=new_real(arena, rank, width),
        weighted=new_complex(arena, link.direct.rows, width),
        product=new_complex(arena, rank, rank),
    )


@kernel
def weigh(objective: Objective, point: Point, weighted: Complex) -> None:
    """weighted = W B."""
    modes = point.modes
    for a in range(modes.count):
        set_row(weighted[a], objective.slope(modes, a) * math.sqrt(modes.gains[a]), point.right[a])


@kernel
def project(link: Link, point: Point, slope: Slope) -> float:
    """Project the gradient on the tangent space (Proposition 3), and return its norm."""
    rank, z = link.rank, slope.product
    for group in range(link.groups):
        multiply(z, block(point.left, group, rank).T, block(slope.weighted, group, rank))
        gradient, tension = block(slope.gradient, group, rank), block(slope.tension, group, rank)
        for i in range(rank):
            for j in range(i + 1):
                both = z[i, j] + z[j, i]
                gradient[i, j] = gradient[j, i] = -both.imag
                tension[i, j] = tension[j, i] = 0.5 * both.real
    return math.sqrt(overlap(slope.gradient, slope.gradient))


@kernel(inline=True)
def differentiate(objective: Objective, link: Link, point: Point, slope: Slope) -> float:
    """Find the first derivative at an evaluated point, and return the gradient's norm."""
    weigh(objective, point, slope.weighted)
    return project(link, point, slope)
