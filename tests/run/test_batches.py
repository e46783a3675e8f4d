"""Batches, threads and processes."""

import concurrent.futures
import pickle
import threading
from multiprocessing import get_all_start_methods

import numpy as np
import pytest
import threadpoolctl

import fastunisym as fus
from fastunisym._host import threads
from fastunisym._run.plain import solve_plainly
from fastunisym.kernels._table import PROBLEMS as TABLE

from ..support import (
    OBJECTIVES,
    PROBLEMS,
    assert_on_manifold,
    assert_same_figures,
    blas_threads,
    finish,
    interrupted,
    pick,
    random_link,
    start_python,
)


@pytest.mark.parametrize(
    ("sizes", "options"),
    [((4, 4, 16), {}), ((7, 7, 20), {}), ((2, 2, 40), {"method": "phases", "reduce": False})],
)
def test_bits_depend_on_neither_workers_nor_company(sizes, options):
    hd, f, g, snr = links = random_link(0, *sizes, batch=(40,))
    first, *others = (fus.maximize_rate(*links, workers=n, **options) for n in (1, 2, 7, None))
    for other in others:
        assert (other.theta == first.theta).all() and (other.history == first.history).all()
    assert (fus.maximize_rate(hd[13], f[13], g[13], snr, **options).theta == first.theta[13]).all()


@pytest.mark.parametrize(
    ("sizes", "size"), [((3, 3, 12), None), ((3, 3, 12), 1), ((3, 3, 12), 4), ((2, 14, 20), None)]
)
@pytest.mark.parametrize("name", PROBLEMS)
def test_nor_do_they_for_any_problem_or_surface(name, sizes, size):
    solve, links, counts = PROBLEMS[name][0], random_link(4, *sizes, batch=(5,)), []
    first = solve(*links, group_size=size, workers=1)
    # So many iterations might take long, which is what makes the solver start threads.
    other = solve(*links, group_size=size, workers=3, max_iter=10**5, progress=counts.append)
    alone = solve(*pick(links, 3), group_size=size)
    assert_same_figures(first, other)
    assert_same_figures(first[3], alone)
    assert (first.theta == other.theta).all() and (first.theta[3] == alone.theta).all()
    assert sum(counts) == 5


@pytest.mark.parametrize("options", [{}, {"group_size": 2}, {"start": np.eye(12)}], ids=str)
@pytest.mark.parametrize("batch", [(0,), (2, 0)])
@pytest.mark.parametrize("name", PROBLEMS)
def test_an_empty_batch_has_empty_results(name, batch, options):
    solve, links = PROBLEMS[name][0], random_link(0, batch=batch)
    found, one = solve(*links, **options), solve(*random_link(0), **options)
    assert found.shape == found.history.shape[:-1] == batch
    figures = "value", "rate", "iterations", "converged", "gradient_norm"
    for member in *figures, "theta", "covariance", "user_rates", "precoder", "powers":
        if getattr(one, member) is not None:
            assert getattr(found, member).shape == batch + np.shape(getattr(one, member)), member
    assert fus.rate(*links, found, covariance=np.eye(2)).shape == batch


def test_an_empty_batch_of_snrs_and_for_the_baselines():
    hd, f, g, _ = random_link(0)
    baselines = fus.baselines.takagi_mm, fus.baselines.unitary_projected, fus.baselines.low_cost
    for solve in fus.maximize_rate, *baselines:
        assert solve(hd, f, g, []).rate.shape == (0,)
    assert fus.maximize_rate(hd, f, g, [], method="phases", reduce=False).theta.shape == (0, 12, 12)


def test_axes_broadcast():
    hd, f, g, _ = random_link(1, batch=(3,))
    snr, covariances = np.array([[0.5], [8.0]]), [[[np.eye(2)]], [[np.diag([2, 0])]]]
    found = fus.maximize_rate(hd[0], f, g[:1], snr, covariance=covariances)
    assert found.shape == (2, 2, 3)
    alone = fus.maximize_rate(hd[0], f[2], g[0], 0.5, covariance=np.diag([2, 0]))
    assert found.rate[1, 0, 2] == pytest.approx(alone.rate, rel=1e-12)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("sizes", [(2, 2, 10), (2, 14, 40), (3, 3, 24)])
def test_without_the_reduction_all_dimensions_give_the_same_maximum(sizes, objective):
    solve, link = OBJECTIVES[objective][0], random_link(7, *sizes)
    reduced, whole = solve(*link), solve(*link, reduce=False)
    assert_on_manifold(whole.theta)
    assert np.allclose(whole.value, reduced.value, rtol=1e-9, atol=0)
    assert len(whole.compact()[1]) == sizes[2]


def test_progress_counts_each_band_once_though_later_ones_need_more_room():
    echoes, counts = random_link(0, 2, 2, 60, batch=(30, 6))[:3], []
    taps = np.arange(6) <= np.arange(30)[:, None] // 5
    links = [np.fft.fft(x * taps[..., None, None], 16, axis=1) for x in echoes]
    found = fus.maximize_rate(*links, 2.0, shared_axis=1, workers=3, progress=counts.append)
    assert sum(counts) == 30
    assert np.allclose(found.rate, fus.rate(*links, 2.0, found).mean(axis=1), rtol=1e-11, atol=0)
    assert (found.history[:, -1] == found.rate).all()


def test_long_histories_are_kept_whole():
    links = random_link(2, batch=(600,))
    with pytest.warns(fus.ConvergenceWarning, match=r"of 600 links \(0, 1, "):
        found = fus.maximize_rate(*links, method="phases", tol=0, max_iter=40)
    assert (found.history[:, -1] == found.rate).all() and (np.diff(found.history) >= 0).all()


def test_progress_counts_every_link():
    counts = []
    fus.maximize_rate(*random_link(3, batch=(700,)), progress=counts.append)
    assert sum(counts) == 700


def test_a_result_is_not_much_larger_than_its_input():
    links = fus.Scenario(16).draw(0, count=500)
    found = fus.maximize_rate(*links)
    arrays = [*found._surface, *(x for x in vars(found).values() if isinstance(x, np.ndarray))]
    assert sum(a.nbytes for a in arrays) < 2 * sum(part.nbytes for part in links[:3])


def test_blas_has_one_thread_during_a_batch_and_its_setting_after():
    during = []
    with threadpoolctl.threadpool_limits(2):
        before = blas_threads()
        fus.maximize_rate(
            *random_link(0, batch=(99,)), progress=lambda _: during.append(blas_threads())
        )
        assert blas_threads() == before
    assert during[0] == {1}


def test_several_python_threads_at_once():
    def solve(seed):
        return fus.maximize_rate(*random_link(seed, 7, 7, batch=(seed % 2 * 9,) * (seed % 2))).rate

    with concurrent.futures.ThreadPoolExecutor(6) as pool:
        together = list(pool.map(solve, range(24)))
    assert all(np.array_equal(rate, solve(seed)) for seed, rate in enumerate(together))


@pytest.mark.parametrize("solved_first", [False, True])
@pytest.mark.parametrize("how", sorted({"fork", "spawn"} & {*get_all_start_methods()}))
def test_multiprocessing(how, solved_first):
    links = fus.Scenario(16).draw(0, count=50)
    expected = fus.maximize_rate(*links).rate.sum()
    code = f"""
        import multiprocessing, fastunisym as fus
        links = fus.Scenario(16).draw(0, count=50)
        if {solved_first}:
            fus.maximize_rate(*links)
        with multiprocessing.get_context({how!r}).Pool(2) as pool:
            print(*(found.rate.sum() for found in pool.starmap(fus.maximize_rate, [links] * 2)))
    """
    assert list(map(float, finish(start_python(code))[0].split())) == [expected] * 2


@pytest.mark.parametrize("method", ["auto", "phases"])
def test_a_solve_of_milliseconds_stays_in_the_calling_thread(method, monkeypatch):
    monkeypatch.setattr(threading.Thread, "start", lambda _: pytest.fail("a thread was started"))
    link = fus.Scenario(64).draw(0)
    assert fus.maximize_rate(*link, method=method, reduce=False, max_iter=100).converged


def test_ctrl_c_stops_a_batch_that_would_take_days():
    setup = "link = fus.Scenario(64, direct_exponent=8).draw(0); fus.maximize_rate(*link)"
    endless = "fus.maximize_rate(*link[:3], np.full(1000, link.snr), restarts=10**7)"
    assert interrupted(setup, endless) == 0


def test_blas_can_be_limited_from_another_thread_after_a_batch():
    def counts(limit):
        with limit:
            return blas_threads()

    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        assert counts(threads.one_blas_thread()) == {1}
        assert pool.submit(lambda: counts(threadpoolctl.threadpool_limits(3))).result() == {3}
        assert pool.submit(counts, threads.one_blas_thread()).result() == {1}
        assert counts(threadpoolctl.threadpool_limits(3)) == {3}


@pytest.mark.parametrize(
    "options",
    [{}, {"group_size": 1, "workers": 1}, {"restarts": 3, "tol": 1e-3}, {"reciprocal": False}],
)
@pytest.mark.parametrize(
    "name", ["rate", "capacity", "mse", "gain", "downlink", "uplink", "min_rate"]
)
def test_the_short_way_for_one_link_gives_the_bits_of_the_general_one(name, options):
    link, problem = random_link(0), TABLE[name]
    general = getattr(fus, problem.solver)(*link, max_iter=500, **options)
    short = solve_plainly(problem, *link, options)
    assert_same_figures(short, general)
    for field in "theta", "covariance", "user_rates", "reciprocal", "objective", "_snr":
        assert np.array_equal(getattr(short, field), getattr(general, field))


def test_a_link_from_another_process_takes_the_short_way():
    link = pickle.loads(pickle.dumps(random_link(0)))
    general = fus.maximize_rate(*link, max_iter=500)
    assert_same_figures(solve_plainly(TABLE["rate"], *link, {}), general)


@pytest.mark.parametrize("options", [{"group_size": 5}, {"group_size": True}, {"workers": 0}])
def test_the_short_way_refuses_what_the_general_one_does(options):
    fus.maximize_rate(*random_link(0), group_size=1)  # a plan for 1 must not serve True
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        fus.maximize_rate(*random_link(0), **options)
