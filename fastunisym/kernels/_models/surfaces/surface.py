"""The surface: a manifold, and the map from its points to what they reflect.

A tangent vector is one row of real numbers with the Euclidean inner product. It holds the
surface's part, in an order that only the surface knows, and then that of the variables.
"""

from typing import Protocol

from ..._numerics.arrays import GivenBlocks
from ..._numerics.basics import axpby, page, set_row
from ..._runtime import (
    Arena,
    Complex,
    ComplexArray,
    Opaque,
    Real,
    Record,
    as_matrix,
    interface,
    kernel,
    new_complex,
    new_real,
    padded,
    window,
)
from ..objectives.objective import Evaluation, Instance, Subproblem
from ..variables.composite import Composite, evaluate_composite, new_composite
from .cascade import Cascade, Sizes, to_channel

CLOSED_FORM = -1  # in place of a seed


class Iterate(Record):
    """A point of the surface and of the variables, and the objective there."""

    coordinates: Real  # all the numbers that fix the surface, in one row
    state: Opaque  # those by name, and what `Surface.forward` keeps for the derivatives
    reflected: Complex  # K
    gradient: Complex  # the objective's, in K
    composite: Composite
    evaluation: Evaluation


class Reflector(Protocol):
    """What it takes to evaluate a point. A surface's module has that, and so has a route."""

    def allocate_point(self, arena: Arena, cascade: Cascade) -> Iterate:
        """Return room for one point."""

    def read_hop(self, cascade: Cascade, rows: Complex, hop: ComplexArray) -> None:
        """Copy a hop into these rows of the cascade."""

    def forward(self, cascade: Cascade, point: Iterate) -> None:
        """Form K."""


class FirstOrderSurface(Reflector, Protocol):
    """The kernels of a surface's module. The solvers are compiled for each one that they meet."""

    def allocate(self, arena: Arena, instance: Instance, sizes: Sizes) -> Cascade:
        """Return the cascade, with the surface's own workspace in it."""

    def reduce(self, cascade: Cascade) -> None:
        """Remove the dimensions that the hops do not reach."""

    def initialize(self, cascade: Cascade, point: Iterate, seed: int) -> None:
        """After `reduce`, set the point to the `CLOSED_FORM` start, or else to a random one."""

    def gradient(self, cascade: Cascade, point: Iterate, out: Real) -> None:
        """Write the Riemannian gradient, and keep what the Hessian's products need."""

    def write_diagonal(self, cascade: Cascade, point: Iterate, out: Real) -> None:
        """After that, write minus the diagonal of the Weingarten term, or an estimate of it."""

    def retract(
        self, cascade: Cascade, point: Iterate, step: Real, step_size: float, out: Iterate
    ) -> None:
        """Move from the point along ``step_size`` times the step, by any retraction."""

    def shift_phase(self, cascade: Cascade, point: Iterate, phase: complex) -> None:
        """Multiply Theta by a number of modulus one."""

    def finish(self, cascade: Cascade, point: Iterate, gradient: Real) -> float:
        """Turn the point into the answer, and return the norm of the gradient there."""

    def store(
        self, cascade: Cascade, point: Iterate, reflectors: ComplexArray, cores: ComplexArray
    ) -> None:
        """Copy the answer out."""


class Surface(FirstOrderSurface, Protocol):
    """Those, and the Hessian's products, which Newton's method needs."""

    def diagonalize(self, cascade: Cascade, point: Iterate, gradient: Real) -> bool:
        """Turn to a basis of the tangent space in which the Weingarten term is about diagonal.

        Find the gradient anew in that basis. Return False on failure.
        """

    def jacobian_product(self, cascade: Cascade, point: Iterate, direction: Real) -> None:
        """Set the cascade's change of K for this direction."""

    def adjoint_product(self, cascade: Cascade, point: Iterate, out: Real) -> None:
        """Write the Riemannian gradient that the cascade's change of the gradient would give."""

    def add_weingarten(
        self, cascade: Cascade, point: Iterate, diagonal: Real, direction: Real, out: Real
    ) -> None:
        """After `jacobian_product`, add the Weingarten term of the Hessian's product."""

    def random_tangent(self, cascade: Cascade, point: Iterate, out: Real) -> None:
        """Write a random direction, which is the same each time."""


@interface
class WarmStarter(Protocol):
    """One more kernel of a surface's module, which is compiled when the first start is given."""

    def warm_start(
        self, cascade: Cascade, point: Iterate, start: Iterate, reflectors: GivenBlocks,
        cores: GivenBlocks,
    ) -> bool:  # fmt: skip
        """Reduce, and move to a start in compact form. Return whether the reduced space holds it.

        If it does not, the point is the nearest one, and ``start`` gets the start's own K.
        """


@kernel
def new_iterate(arena: Arena, cascade: Cascade, coordinates: Real, state: Opaque) -> Iterate:
    """Allocate the rest of a point, whose surface has allocated these."""
    (n, t), composite = cascade.direct.shape, new_composite(arena, cascade.instance)
    reflected = composite.channel if cascade.aliased else new_complex(arena, n, t)
    gradient = composite.gradient if cascade.aliased else new_complex(arena, n, t)
    return Iterate(arena, coordinates, state, reflected, gradient, composite, composite.evaluation)


@kernel
def new_tangent(arena: Arena, cascade: Cascade) -> Real:
    """Allocate a tangent vector."""
    links, count = cascade.instance.structure.links, cascade.instance.structure.variable_count
    return new_real(arena, 1, cascade.tangent_size + links * padded(count))


@kernel(inline=True)
def variables_part(cascade: Cascade, tangent: Real) -> Real:
    """The step of the variables, with a row for each link."""
    links, count = cascade.instance.structure.links, cascade.instance.structure.variable_count
    return as_matrix(window(tangent[0], 0, cascade.tangent_size, 1, 0), links, count, padded(count))


@kernel
def evaluate_reflected(cascade: Cascade, point: Iterate, subproblem: Subproblem) -> None:
    """Evaluate the objective for the K that the point holds."""
    composite, point.evaluation.subproblem = point.composite, subproblem
    if not cascade.aliased:
        to_channel(cascade, composite.channel, point.reflected, True)
    axpby(composite.channel, 1.0, 1.0, cascade.instance.direct)
    evaluate_composite(composite)


@kernel
def read_link(
    surface: Reflector, cascade: Cascade, hd: ComplexArray, f: ComplexArray, g: ComplexArray
) -> None:
    """Copy the channels in. Where links share the surface, ``hd`` has theirs in turn."""
    instance, hops, n = cascade.instance, cascade.hops, cascade.direct.rows
    f_rows, g_rows = (hops[n:], hops[:n]) if cascade.swapped else (hops[:n], hops[n:])
    surface.read_hop(cascade, f_rows, f)
    surface.read_hop(cascade, g_rows, g)
    for i in range(g_rows.rows):
        set_row(g_rows[i], 1.0, g_rows[i].conj)
    nr = len(hd) // instance.structure.links
    for k in range(instance.structure.links):
        direct = page(instance.direct, k, instance.rows)
        for i in range(nr):
            for j in range(hd.shape[1]):
                direct[(j, i) if instance.structure.transposed else (i, j)] = hd[k * nr + i, j]
