"""Each objective's derivatives, the minorizer and the step, against plain formulas."""

import dataclasses

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from benchmarks import reference
from fastunisym._host.compiled import c_function
from fastunisym.kernels._driver import job
from fastunisym.kernels._driver.pieces import load, pieces_of
from fastunisym.kernels._embedded.algorithm_one import rate_instance
from fastunisym.kernels._models.objectives.objective import (
    Parameters,
    Structure,
    Tables,
    new_instance,
)
from fastunisym.kernels._models.surfaces import blocks
from fastunisym.kernels._models.surfaces.cascade import Sizes, absorb_snr
from fastunisym.kernels._models.surfaces.layout import factor_of
from fastunisym.kernels._models.surfaces.surface import read_link
from fastunisym.kernels._models.variables.composite import (
    composite_hessian,
    differentiate_composite,
    evaluate_composite,
    new_composite,
)
from fastunisym.kernels._numerics.basics import assign, multiply, row_products
from fastunisym.kernels._numerics.retraction import cayley, new_scratch
from fastunisym.kernels._runtime import (
    as_integers,
    as_row,
    downcast,
    kernel,
    new_complex,
    new_real,
    open_arena,
)
from fastunisym.kernels._solvers import takagi_mm
from fastunisym.kernels._solvers.local import Limits, evaluate, new_local_solve
from fastunisym.kernels._solvers.singular_bases import to_singular_bases
from fastunisym.kernels._table import GRADIENT, PROBLEMS, USER_DEFINED

from ..support import (
    balanced_powers,
    leakage,
    pair_rates,
    random_link,
    rate_slope,
    two_pairs,
    uplink_rates,
    whitened_rate,
)

M, NATS = 6, np.log(2)
WEIGHTS = np.array([0.7, 1.0, 0.0, 0.3])


@kernel(entry=True)
def derivatives(tables, structure, weights, pairs, function, amplitude, memory, h, x, dh, dx):
    """Return the value. The gradients replace h and x, and their derivatives dh and dx.

    It calls the objective through its table, as the solvers do, and so is compiled only once.
    """
    arena, rows, columns = open_arena(as_row(memory)), len(h) // structure.links, h.shape[1]
    nr, nt = (columns, rows) if structure.transposed else (rows, columns)
    parameters = Parameters(
        as_row(weights), as_row(weights), as_integers(pairs), function, 0, -1.0, 0
    )
    instance = new_instance(arena, tables, structure, parameters, new_real(arena, 1, 0)[0], nr, nt)
    instance.norm_bound, instance.gain_unit = amplitude, 1.0
    for k in range(instance.reach.size):
        instance.reach[k] = amplitude
    at, change = new_composite(arena, instance), new_composite(arena, instance)
    image = new_composite(arena, instance)
    assign(at.channel, h)
    assign(at.coordinates, x)
    assign(change.channel, dh)
    assign(change.coordinates, dx)
    evaluate_composite(at)
    differentiate_composite(at)
    composite_hessian(at, change.channel, change.coordinates, image.channel, image.coordinates)
    assign(h, at.gradient)
    assign(x, at.variables_gradient)
    assign(dh, image.channel)
    assign(dx, image.coordinates)
    return at.evaluation.value


def structure_of(problem, nr, nt, links, variables=0, streams=0):
    return Structure(
        links=links,
        variable_count=variables or {"nr": nr, "nt": nt, "": 0}[problem.powers],
        transposed=nr > nt if problem.spectral else problem.powers == "nt",
        spectral=problem.spectral,
        scale_free=problem.scale_free,
        relative=not problem.in_bits,
        streams=streams,
        joint=False,
        separate=False,
        reciprocal=True,
        free_elements=0,
        shares_precoder=False,
        objectives=0,
        constraints=0,
    )


def tables_of(problem):
    pieces = pieces_of(problem)
    places = (getattr(job, name.upper()) for name in Tables._fields)
    return Tables._make(load(pieces[place]) if place in pieces else 0 for place in places)


def each_link(formula):
    return lambda hs, xs: sum(map(formula, hs, xs))


def rate(h, x):
    return NATS * reference.rate(h)


def downlink(h, x):
    """The dual uplink, whose amplitudes lie on a sphere."""
    return NATS * WEIGHTS[: len(x)] @ uplink_rates(h.T, 1.0, h.shape[1] * x**2 / (x @ x))


def uplink(h, x):
    return NATS * WEIGHTS[: len(x)] @ uplink_rates(h, 1.0, np.cos(x) ** 2)


# In nats, for the links' channels and auxiliary variables, and up to a constant.
FORMULAS = {
    "rate": each_link(rate),
    "capacity": lambda hs, xs: NATS * reference.capacity(scipy.linalg.block_diag(*hs), 1.0),
    "mse": each_link(lambda h, x: -reference.mse(h, 1.0)),
    "gain": each_link(rate),  # which is solved at so low an SNR that the two agree
    "downlink": each_link(downlink),
    "uplink": each_link(uplink),
    "pairs": each_link(lambda h, x: NATS * WEIGHTS[:2] @ pair_rates(h, 1.0, two_pairs(h))),
    "leakage": each_link(lambda h, x: -leakage(h, two_pairs(h))),
    "custom": each_link(lambda h, x: -reference.rate(h)),
}


SHARING = [row for row in (*PROBLEMS.values(), USER_DEFINED) if row.shares and not row.terms]
SHARING += [dataclasses.replace(x, objective=x.without_modes) for x in SHARING if x.without_modes]


@pytest.fixture
def function_to_minimize():
    def ask(what, h):
        return (rate_slope if what == GRADIENT else reference.rate)(h, 1.0)

    with c_function(None, None, (), ask, False) as (address, _, _):
        yield address


@pytest.mark.parametrize("links", [1, 3, 19])
@pytest.mark.parametrize(("nr", "nt", "size"), [(3, 4, 0.1), (4, 3, 0.4), (3, 3, 5), (2, 11, 1)])
@pytest.mark.parametrize("problem", SHARING, ids=lambda row: row.name)
def test_gradient_and_curvature(problem, nr, nt, size, links, function_to_minimize):
    """At the two small sizes, the capacity starves a mode of power."""
    nr, nt = (nt, nr) if problem.powers == "nt" else (nr, nt)
    structure, pairs = structure_of(problem, nr, nt, links), two_pairs(np.empty((nr, nt)))
    spheres = [structure.variable_count] * (problem.name == "downlink")
    arguments = WEIGHTS[: structure.variable_count or 2], np.array(pairs), function_to_minimize
    check(problem, structure, arguments, (nr, nt), size, FORMULAS[problem.name], spheres)


@pytest.mark.parametrize("links", [1, 2])
def test_those_of_a_precoder(links):
    """The receivers have 1 and 3 antennas, and no more streams than their transmitter has."""
    problem = PROBLEMS["pairs"].with_precoder()
    pairs, blocks = [(1, 2), (3, 2)], [(2, 1), (2, 2)]
    spheres = [2 * rows * columns + 1 for rows, columns in blocks]

    def formula(h, x):
        parts = zip(np.split(x, np.cumsum(spheres)[:-1]), blocks, strict=True)
        w = [(n[0] / (y @ y)) ** 0.5 * y[:-1].copy().view(complex).reshape(n) for y, n in parts]
        sizes = [(nr, min(nr, nt)) for nr, nt in pairs]
        return NATS * WEIGHTS[:2] @ pair_rates(h @ scipy.linalg.block_diag(*w), 1.0, sizes)

    streams = sum(min(pair) for pair in pairs)
    structure, arguments = (
        structure_of(problem, 4, 4, links, sum(spheres), streams),
        (WEIGHTS[:2], np.array(pairs), 0),
    )
    check(problem, structure, arguments, (4, 4), 1.0, each_link(formula), spheres)


@pytest.mark.parametrize("links", [1, 2])
@pytest.mark.parametrize("nt", [2, 5])
def test_those_of_the_filters_of_users_with_several_antennas(nt, links):
    """In the dual uplink, each user has the rate that is left with the other as noise."""

    def formula(h, x):
        v = (nt / (x @ x)) ** 0.5 * x.copy().view(complex)
        one, three = (v[:1] * h[:1]).conj().T, (v[1:].reshape(3, 3) @ h[1:]).conj().T
        rates = whitened_rate(one, three, 1.0), whitened_rate(three, one, 1.0)
        return NATS * WEIGHTS[:2] @ rates

    problem, arguments = (
        PROBLEMS["downlink"].with_precoder(),
        (WEIGHTS[:2], np.array([(1, nt), (3, nt)]), 0),
    )
    structure = structure_of(problem, 4, nt, links, 20)
    check(problem, structure, arguments, (4, nt), 1.0, each_link(formula), [20])


@pytest.mark.parametrize(("nr", "nt", "size"), [(3, 4, 0.2), (4, 3, 0.5), (3, 3, 3)])
@pytest.mark.parametrize("name", ["min_rate", "power"])
def test_those_of_the_fair_downlinks(name, nr, nt, size):
    def formula(h, x):
        if name == "power":
            return 1 / balanced_powers(h, WEIGHTS[:nr]).sum()
        return NATS * uplink_rates(h.T, 1.0, balanced_powers(h)).mean()

    problem, arguments = PROBLEMS[name], (WEIGHTS[:nr], np.array([[nr, nt]]), 0)
    check(
        problem, structure_of(problem, nr, nt, 1), arguments, (nr, nt), size, each_link(formula), []
    )


def check(problem, structure, arguments, antennas, size, formula, spheres):
    """Compare with differences. The first variables lie on spheres of these dimensions."""
    rng = np.random.default_rng(0)
    h, *dh = size * reference.gaussian(rng, 3, structure.links, *antennas)
    everything = rng.normal(size=(3, structure.links, structure.variable_count))
    for sphere in np.split(everything, np.cumsum(spheres, dtype=int), axis=-1)[:-1]:
        sphere[0] /= np.linalg.norm(sphere[0], axis=1, keepdims=True)
        sphere[1:] -= sphere[0] * (sphere[0] * sphere[1:]).sum(axis=-1, keepdims=True)
    x, *dx = everything

    def as_seen(hs):
        return np.concatenate(hs.mT if structure.transposed else hs).copy()

    def along(s, t):
        return formula(h + s * dh[0] + t * dh[1], x + s * dx[0] + t * dx[1])

    def times_second(gradient, slope):
        return 2 * np.vdot(gradient, as_seen(dh[1])).real + np.vdot(slope, dx[1])

    setup = tables_of(problem), structure, *arguments, 8.0 * size, np.empty(100_000)
    out = [as_seen(h), x.copy(), as_seen(dh[0]), dx[0].copy()]
    value, e = derivatives(*setup, *out), 1e-4
    moved = derivatives(*setup, as_seen(h + dh[0]), x + dx[0], as_seen(dh[0]), dx[0].copy())
    mixed = (along(e, e) - along(e, -e) - along(-e, e) + along(-e, -e)) / (4 * e * e)
    assert_allclose(moved - value, along(1, 0) - along(0, 0), rtol=1e-11)
    assert_allclose(times_second(*out[:2]), (along(0, 1e-6) - along(0, -1e-6)) / 2e-6, rtol=1e-6)
    assert_allclose(times_second(*out[2:]), mixed, rtol=1e-4, atol=1e-6)


@kernel(entry=True)
def minorizer_rise(hd, f, g, snr, q, turn, memory):
    arena = open_arena(as_row(memory))
    instance = rate_instance(arena, len(f), len(g))
    cascade = blocks.allocate(arena, instance, Sizes(len(f), len(g), 1, M, M, 0, 1))
    opaque = takagi_mm.allocate(arena, cascade)
    run = new_local_solve(blocks, arena, cascade, opaque, Limits(0.0, 0), instance.halt)
    work = downcast(takagi_mm.Minorizer, opaque)
    read_link(blocks, cascade, hd, f, g)
    absorb_snr(cascade, snr)
    assign(factor_of(run.point).q, q)
    evaluate(blocks, run, run.point)
    to_singular_bases(work.rotated, run.point)
    row_products(work.reflected, work.rotated.a, work.rotated.b)
    assign(factor_of(run.trial).q, turn)
    multiply(work.rows, work.rotated.rows, factor_of(run.trial).q)
    return takagi_mm.minorize(run, work.rows)


@pytest.mark.parametrize("antennas", [(2, 3), (3, 2)])
def test_the_minorizer_touches_the_rate_and_stays_below_it(antennas):
    hd, f, g, snr = link = random_link(3, *antennas, m=M, snr=5.0)
    rng = np.random.default_rng(0)
    q = reference.random_unitary(rng, M)
    anchor = snr**0.5 * reference.channel(hd, f, g, q @ q.T)
    penalty = np.eye(len(hd)) - np.linalg.inv(np.eye(len(hd)) + anchor @ anchor.conj().T)

    def formula(h):
        return 2 * np.vdot(anchor, h).real - np.vdot(h, penalty @ h).real

    for step in [0.0, 1e-6, *rng.uniform(0, 2, 20)]:
        r = rng.normal(size=(M, M))
        turn = scipy.linalg.expm(1j * step * (r + r.T))
        h = snr**0.5 * reference.channel(hd, f, g, q @ turn @ (q @ turn).T)
        rise = minorizer_rise(*link, q, turn, np.empty(100_000))
        true_rise = np.log(2) * (reference.rate(h) - reference.rate(anchor))
        assert_allclose(rise, formula(h) - formula(anchor), atol=1e-11)
        assert rise <= true_rise + 1e-13
        if step <= 1e-6:
            assert_allclose(rise, true_rise, rtol=1e-3, atol=1e-13)


@kernel(entry=True)
def cayley_step(q, r, length, memory, out):
    arena, n = open_arena(as_row(memory)), len(q)
    factor, end, step = new_complex(arena, n, n), new_complex(arena, n, n), new_real(arena, n, n)
    assign(factor, q)
    assign(step, r)
    cayley(end, factor, step, length, new_scratch(arena, n, new_real(arena, 1, 0)[0]))
    assign(out, end)


@pytest.mark.parametrize("n", [5, 9, 21, 68])
def test_the_cayley_step(n):
    rng = np.random.default_rng(n)
    q, r = np.linalg.qr(reference.gaussian(rng, n, n)).Q, rng.standard_normal((n, n))
    r, out = r + r.T, np.empty((n, n), complex)
    cayley_step(q, r, -1.5, np.empty(100_000), out)
    quarter = -1.5j * r / 4
    assert_allclose(out, q @ np.linalg.solve(np.eye(n) - quarter, np.eye(n) + quarter), atol=1e-13)
