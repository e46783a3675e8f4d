"""A surface and its effect on the link, and the directions in which it can move."""

from .._algebra.basics import combine, row_products
from .._objectives.sample import Sample, new_sample
from .._runtime import Arena, Complex, Real, Record, kernel, new_complex, new_real
from .._runtime.addresses import call
from .._runtime.memory import shaped
from .link import Link, spread


@kernel(inline=True)
def frame_shape(link: Link) -> tuple[int, int]:
    """Where the factor is smaller than the reduced space, a frame's rows span its place in that."""
    return (link.rank if link.rank < link.order else 0), link.paths.columns


class Point(Record):
    """Theta = Q Q^T, block by block, and the link through it."""

    factor: Complex  # Q
    frame: Complex
    turned: Complex  # [A; B]
    left: Complex  # A
    right: Complex  # B
    reflected: Complex  # K
    pull: Complex  # the sample's, on K
    sample: Sample


@kernel
def new_point(arena: Arena, link: Link) -> Point:
    """Cut a point of this link."""
    (n, t), sample = link.direct.shape, new_sample(arena, link.task)
    turned, (rows, columns) = new_complex(arena, n + t, link.width), frame_shape(link)
    return Point(
        arena,
        factor=new_complex(arena, link.rank, link.width),
        frame=new_complex(arena, rows, columns),
        turned=turned,
        left=turned[:n],
        right=turned[n:],
        reflected=sample.channel if link.plain else new_complex(arena, n, t),
        pull=sample.pull if link.plain else new_complex(arena, n, t),
        sample=sample,
    )


@kernel
def measure(link: Link, point: Point) -> None:
    """Evaluate the objective for the rows A and B that the point holds."""
    sample = point.sample
    row_products(point.reflected, point.left, point.right)
    if not link.plain:
        spread(link, sample.channel, point.reflected)
    combine(sample.channel.parts, 1.0, 1.0, link.task.direct.parts)
    call(link.task.objective.measure, sample.state, sample)


class Tangent(Record):
    """A direction. Its parts lie end to end in ``whole``, which has the inner product."""

    turn: Real  # the symmetric R of Q exp(jR) Q^T
    tilt: Complex  # of the second half of the frame
    own: Real
    whole: Real


@kernel
def new_tangent(arena: Arena, link: Link) -> Tangent:
    """Cut a direction for this link."""
    first, (rows, columns), form = arena.used, frame_shape(link), link.task.form
    turn, tilt = new_real(arena, link.rank, link.width), new_complex(arena, rows // 2, columns)
    own, words = new_real(arena, form.links, form.unknowns), arena.used - first
    return Tangent(arena, turn, tilt, own, shaped(turn[0], 1, words, words))
