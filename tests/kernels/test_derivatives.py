"""The kernels' gradient, Hessian and minorizer, against finite differences and their formulas."""

import numba
import numpy as np
import pytest
import scipy.linalg
from fastunisym.kernels._link.curvature import find_curvature, new_curvature
from numpy.testing import assert_allclose

from benchmarks import reference
from fastunisym.kernels._algebra.basics import assign
from fastunisym.kernels._link.link import new_link, read_link, scale_link
from fastunisym.kernels._link.point import differentiate, evaluate, multiply_blocks
from fastunisym.kernels._link.run import new_run
from fastunisym.kernels._manifold.cayley import cayley
from fastunisym.kernels._manifold.retraction import new_squares
from fastunisym.kernels._methods import dense, takagi_mm
from fastunisym.kernels._objectives import capacity, mse, rate
from fastunisym.kernels._runtime import as_row, new_complex, new_real, open_arena

from ..support import random_link

M = 6
PAIRS = [(i, j) for j in range(M) for i in range(j + 1)]


@numba.njit
def stand_at(objective, arena, hd, f, g, snr, q):
    link, nothing = new_link(arena, len(f), len(g), 1, M, M), arena.buffer
    run = new_run(arena, link, 0.0, 0, nothing, nothing)
    read_link(link, hd, f, g)
    scale_link(link, snr, False)
    assign(run.point.factor, q)
    evaluate(objective, link, run.point)
    return run


def equations_of(objective):
    @numba.njit
    def equations(hd, f, g, snr, q, memory, out):
        arena = open_arena(as_row(memory))
        run = stand_at(objective, arena, hd, f, g, snr, q)
        work, weights = dense.new_dense(arena, run.link, M), new_curvature(arena, run.link)
        differentiate(objective, run.link, run.point, run.slope)
        find_curvature(objective, run.point.modes, weights)
        dense.assemble(work, run.point, run.slope, weights)
        assign(out, work.system)

    return equations


@pytest.mark.parametrize(
    ("objective", "in_nats"),
    [
        (rate, lambda h, snr: np.log(2) * reference.rate(h, snr)),
        (capacity, lambda h, snr: np.log(2) * reference.capacity(h, snr)),
        (mse, lambda h, snr: -reference.mse(h, snr)),
    ],
)
def test_gradient_and_hessian(objective, in_nats):
    equations, rng = equations_of(objective), np.random.default_rng(0)
    for antennas, snr in ((3, 4), 0.1), ((4, 3), 0.3), ((3, 3), 30.0):  # two starve a mode of power
        hd, f, g, _ = link = random_link(2, *antennas, m=M, snr=snr)
        q, system = reference.random_unitary(rng, M), np.empty((len(PAIRS), len(PAIRS) + 1))
        equations(*link, q, np.empty(100_000), system)
        hessian = -np.triu(system[:, :-1]) - np.triu(system[:, :-1], 1).T
        for x in rng.normal(size=(5, len(PAIRS))):
            r = np.zeros((M, M))
            r[tuple(np.transpose(PAIRS))] = x
            points = [q @ scipy.linalg.expm(1j * t * (r + r.T)) @ q.T for t in (-1e-4, 0, 1e-4)]
            back, here, ahead = (in_nats(reference.channel(hd, f, g, u), snr) for u in points)
            assert_allclose(system[:, -1] @ x, (ahead - back) / 2e-4, rtol=1e-5, atol=1e-6)
            assert_allclose(x @ hessian @ x, (ahead - 2 * here + back) / 1e-8, rtol=1e-4, atol=1e-5)


@numba.njit
def minorizer_rise(hd, f, g, snr, q, turn, memory):
    arena = open_arena(as_row(memory))
    run = stand_at(rate, arena, hd, f, g, snr, q)
    work, point = takagi_mm.new_work(arena, run.link), run.point
    takagi_mm.row_products(work.anchor, point.left, point.right)
    assign(run.trial.factor, turn)
    multiply_blocks(work.rows, point.turned, run.trial.factor, 1)
    return takagi_mm.minorize(run.link, point, work.rows, work)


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


@numba.njit
def cayley_step(q, r, length, active, memory, out):
    arena, n = open_arena(as_row(memory)), len(q)
    factor, end, step = new_complex(arena, n, n), new_complex(arena, n, n), new_real(arena, n, n)
    assign(factor, q)
    assign(step, r)
    cayley(end, factor, step, length, active, new_squares(arena, n))
    assign(out, end)


@pytest.mark.parametrize(("n", "active"), [(5, 5), (9, 8), (21, 8), (68, 16)])
@pytest.mark.parametrize("bordered", [False, True])
def test_the_cayley_step(n, active, bordered):
    rng = np.random.default_rng(n)
    q, r = np.linalg.qr(reference.gaussian(rng, n, n)).Q, rng.standard_normal((n, n))
    r, out = r + r.T, np.empty((n, n), complex)
    r[active:, active:] *= not bordered
    cayley_step(q, r, -1.5, active, np.empty(100_000), out)
    quarter = -1.5j * r / 4
    assert_allclose(out, q @ np.linalg.solve(np.eye(n) - quarter, np.eye(n) + quarter), atol=1e-13)
