"""Restarts: that they gain, when they run, and that threads share them without a trace."""

import numpy as np
import pytest

import fastunisym as fus
from benchmarks import ascent, missed
from fastunisym._run import batches, room

from ..cases import case
from ..support import PROBLEMS, assert_same_figures, interrupted, random_link


@pytest.mark.filterwarnings("ignore::fastunisym.ConvergenceWarning")
def test_restarts_that_are_asked_for_run_though_the_first_solve_ran_out():
    links = random_link(0, 4, 4, 32, snr=100.0, batch=(20,))._replace(hd=None)
    one, many = (fus.maximize_rate(*links, group_size=1, max_iter=4, restarts=n) for n in (0, 20))
    assert not one.converged.any() and (many.iterations == 4).all()
    assert (many.rate >= one.rate).all() and (many.rate > one.rate + 1e-3).any()
    assert (
        np.allclose(many.rate, fus.rate(*links, many)) and (many.history[:, -1] == many.rate).all()
    )


def test_a_blocked_diagonal_link_is_as_good_as_many_starts_of_steepest_ascent():
    scenario = fus.Scenario(48, receive_antennas=6, transmit_antennas=6, direct_exponent=np.inf)
    for seed in range(3):
        link = scenario.draw(seed)
        rival = missed.best_ascent(ascent.RATE, link, starts=4, group_size=1)
        assert fus.maximize_rate(*link, group_size=1).rate > 0.998 * rival


@pytest.mark.parametrize("restarts", [None, 9])
@pytest.mark.parametrize("name", ["rate", "capacity", "downlink", "uplink", "pairs"])
def test_threads_that_share_the_restarts_give_the_same_bits(name, restarts, monkeypatch):
    monkeypatch.setattr(batches, "SHORT_WORK", 0)
    solve, antennas = PROBLEMS[name][0], (3, 5) if name == "uplink" else (5, 3)
    for seed in range(4):
        link = random_link(seed, *antennas, 24, snr=100.0)
        alone, *shared = (
            solve(*link, group_size=2, restarts=restarts, workers=n) for n in (1, 2, 4)
        )
        for found in shared:
            assert_same_figures(found, alone)
            assert np.array_equal(found.theta, alone.theta)


@pytest.mark.filterwarnings("ignore::fastunisym.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["plain", "large groups", "nonreciprocal", "band", "bits"])
@pytest.mark.parametrize("form", ["capacity", "downlink", "uplink", "precode", "limits"])
def test_a_start_leaves_nothing_to_the_next(form, kind, monkeypatch):
    """Threads take them in another order. After so few iterations, the value would show it."""
    monkeypatch.setattr(batches, "SHORT_WORK", 0)
    call = case(form, kind)
    options = [call.options | {"restarts": 4, "max_iter": 2, "workers": n} for n in (1, 2, 4)]
    assert len({call._replace(options=each).solve().value for each in options}) == 1


@pytest.mark.parametrize("batch", [(), (3,)])
def test_a_solve_that_uses_up_its_budget_gives_the_same_answer(batch, monkeypatch):
    link = random_link(0, 5, 3, 24, snr=100.0, batch=batch)
    usual = fus.maximize_downlink(*link)
    monkeypatch.setattr(room, "_BUDGET", 1e6)
    room._plan.cache_clear()
    try:
        assert_same_figures(fus.maximize_downlink(*link), usual)
    finally:
        room._plan.cache_clear()


def test_ctrl_c_stops_a_long_solve_that_looked_brief():
    setup = (
        "from fastunisym._run import batches; batches.SHORT_WORK = np.inf; "
        "link = fus.Scenario(16).draw(0); fus.maximize_rate(*link)"
    )
    assert interrupted(setup, "fus.maximize_rate(*link, restarts=10**7)") == 0
