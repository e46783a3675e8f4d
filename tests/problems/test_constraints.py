"""A downlink's constraints, against closed forms, the KKT conditions and SLSQP."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference

from ..support import assert_maximum, downlink_rates, random_link, stream_rates


def with_target(seed, users=3, nt=4, m=8, snr=30.0, batch=()):
    hd, f, g, snr = random_link(seed, users + 1, nt, m, snr, batch)
    return fus.Link(hd[..., :-1, :], f[..., :-1, :], g, snr), (hd[..., -1:, :], f[..., -1:, :])


def heard(link, target, theta, w):
    return link.snr * (abs(reference.channel(*target, link.g, theta) @ w) ** 2).sum((-2, -1))


def rates(link, theta, w):
    return downlink_rates(reference.channel(*link[:3], theta), link.snr, w)


def test_one_user_with_a_cap_on_each_antenna_gets_their_amplitudes_in_phase():
    link, caps = random_link(0, 1, 4), np.array([0.2, 0.5, 1.0, 1.5])
    found = fus.maximize_downlink(*link, antenna_power=caps, surface=0)
    assert_allclose(found.rate, np.log2(1 + link.snr * (abs(link.hd[0]) @ caps**0.5) ** 2), 1e-6)


def test_one_antenna_backs_off_to_a_cap_and_its_multiplier_is_the_slope():
    link, cap = fus.Link([[2.0]], np.zeros((1, 2)), np.zeros((1, 2)), 10.0), 0.3
    limit = fus.ReceivedPower([[1.0]], link.f, at_most=link.snr * cap)
    found, sinr = fus.maximize_downlink(*link, limits=[limit]), 40 * cap
    assert_allclose(found.rate, np.log2(1 + sinr), 1e-6)
    assert_allclose(found.multipliers, [sinr / (1 + sinr) / np.log(2)], 1e-4)


@pytest.mark.parametrize("size", [None, 1])
def test_a_target_alone_gets_the_best_gain(size):
    link, target = with_target(1)
    found = fus.maximize_received_power(*link, target=target, group_size=size)
    gain = fus.maximize_gain(*target, link.g, group_size=size).value
    assert_allclose(found.value, link.snr * 4 * gain, 1e-6)


@pytest.mark.parametrize("snr", [0.3, 30.0, 3e4])
def test_bounds_that_are_met_anyway_cost_nothing(snr):
    link, _ = with_target(2, snr=snr)
    found = fus.maximize_downlink(*link, min_rates=0, antenna_power=4.1)
    assert_allclose(found.value, fus.maximize_downlink(*link).value, 1e-6)
    assert not found.multipliers.any()


@pytest.mark.parametrize("surface", [{}, {"group_size": 1}, {"group_size": 4, "reciprocal": False}])
def test_the_kkt_conditions(surface):
    link, target = with_target(3)
    free = fus.maximize_downlink(*link, **surface)
    floors = np.full(3, 0.85 * free.user_rates.mean())
    least = 1.5 * heard(link, target, free.theta, free.precoder)
    limits = [fus.ReceivedPower(*target, at_least=least)]
    found = fus.maximize_downlink(
        *link, weights=[3, 1, 0.2], min_rates=floors, antenna_power=0.9, limits=limits, **surface
    )

    def slacks(theta, w):
        powers, beam = (abs(w) ** 2).sum(1), heard(link, target, theta, w)
        return np.r_[rates(link, theta, w) / floors - 1, 1 - powers / 0.9, beam / least - 1]

    def lagrangian(theta, w):
        return rates(link, theta, w) @ [3, 1, 0.2] + found.multipliers @ slacks(theta, w)

    theta, w = found.theta, found.precoder
    assert found.converged and found.feasible and found.multipliers[2] > 0
    assert_allclose(found.slacks, slacks(theta, w), atol=1e-10)
    assert found.slacks.min() > -1e-6 and found.multipliers.min() >= 0
    assert_allclose(found.multipliers * found.slacks, 0, atol=1e-5)
    assert_allclose(found.value, lagrangian(theta, w), 1e-6)
    rng = np.random.default_rng(0)
    for step in 1e-5 * reference.gaussian(rng, 3, *w.shape):
        phases = np.exp(1e-5j * rng.normal(size=8))
        turn = np.outer(phases, phases)
        change = lagrangian(theta * turn, w + step) - lagrangian(theta / turn, w - step)
        assert abs(change) < 2e-8


@pytest.mark.parametrize("seed", range(3))
def test_no_run_of_slsqp_does_better(seed):
    link, target = with_target(seed, users=2, nt=2, m=3, snr=10.0)
    limit = fus.ReceivedPower(*target, at_most=2.0)
    found = fus.maximize_downlink(*link, min_rates=0.5, limits=[limit], group_size=1)

    def unpack(x):
        return np.diag(np.exp(1j * x[:3])), x[3:].copy().view(complex).reshape(2, 2)

    def slacks(x):
        return np.r_[
            rates(link, *unpack(x)) - 0.5, 2 - heard(link, target, *unpack(x)), 2 - x[3:] @ x[3:]
        ]

    runs = [
        scipy.optimize.minimize(
            lambda x: -rates(link, *unpack(x)).sum(),
            start,
            method="SLSQP",
            constraints={"type": "ineq", "fun": slacks},
        )
        for start in np.random.default_rng(0).normal(size=(6, 11))
    ]
    assert found.value > max(-run.fun for run in runs if slacks(run.x).min() > -1e-6) - 1e-4


def test_an_impossible_link_says_so_and_its_batch_is_solved():
    link, _ = with_target(4)
    with pytest.warns(fus.ConvergenceWarning, match=r"1 of 2 links \(1\).*min_rates\[2\] fails"):
        found = fus.maximize_downlink(*link, min_rates=[[1, 1, 1], [1, 1, 40]])
    assert found.feasible.tolist() == found.converged.tolist() == [True, False]
    assert found.value[1] == found.rate[1] == -np.inf
    assert found.value[0] == fus.maximize_downlink(*link, min_rates=1).value


@pytest.mark.parametrize("shared", [False, True])
def test_a_band_is_bounded_in_the_mean(shared):
    links, target = with_target(5, users=2, batch=(3,))
    limits = [fus.ReceivedPower(*target, at_most=5.0)]
    options = {"shared_axis": 0, "shared_precoder": shared, "antenna_power": 0.8}
    found = fus.maximize_downlink(*links, weights=[1, 0], min_rates=1, limits=limits, **options)
    assert found.converged and found.precoder.shape == (3, 4, 2)[shared:]
    w = np.broadcast_to(found.precoder, (3, 4, 2))
    h = reference.channel(*links[:3], found.theta)
    mean = np.mean([downlink_rates(*each) for each in zip(h, [links.snr] * 3, w, strict=True)], 0)
    assert_allclose([found.value, 1], mean, 1e-6)
    assert_allclose(heard(links, target, found.theta, w).mean(), 5, 1e-6)
    assert (abs(w) ** 2).sum(-1).max() < 0.8 + 1e-6


def test_users_with_several_antennas():
    link, _ = with_target(6, users=4)
    found = fus.maximize_downlink(*link, users=[3, 1], weights=[1, 0], min_rates=[0, 3])
    own = stream_rates(reference.channel(*link[:3], found.theta), link.snr, found.precoder, [3, 1])
    assert_allclose(own, [found.value, 3], 1e-6)
    assert found.converged


@pytest.mark.parametrize(
    ("size", "part"),
    [(4, fus.Reactance(q=50)), (1, fus.Varactor()), (1, fus.Reactance(levels=[-0.02, 0.02]))],
)
def test_circuits(size, part):
    link, _ = with_target(7)
    circuit = fus.Circuit.groups(8, size, part=part, frequency=2.4e9)
    found = fus.maximize_downlink(*link, weights=[1, 1, 0], min_rates=2, circuit=circuit)
    own = rates(link, found.theta, found.precoder)
    assert_allclose([own[:2].sum(), own[2]], [found.value, 2], 1e-6)
    assert found.converged


@pytest.mark.parametrize("size", [1, 4])
def test_coupled_elements(size):
    rng = np.random.default_rng(0)
    z_ri, z_it = reference.gaussian(rng, 3, 4), reference.gaussian(rng, 4, 2)
    model = fus.Coupling(None, z_ri, z_it, 40 * np.eye(4) + (10 + 15j))
    (hd, f, g), snr = model.channels, 1e9
    limits = [fus.ReceivedPower(hd[2:], f[2:], at_most=1.0)]
    found = fus.maximize_downlink(hd[:2], f[:2], g, snr, limits=limits, group_size=size)
    h = model.channel(found.susceptance())
    assert_allclose(downlink_rates(h[:2], snr, found.precoder).sum(), found.value)
    assert_allclose(snr * np.linalg.norm(h[2] @ found.precoder) ** 2, 1.0, 1e-5)


def test_too_many_users_all_get_their_floor():
    link, _ = with_target(8, users=5, nt=3)
    found = fus.maximize_downlink(*link, min_rates=0.5)
    assert found.converged and rates(link, found.theta, found.precoder).min() > 0.5 - 1e-6


def test_a_shared_precoder_for_one_draw_is_that_link_s_own():
    links, _ = with_target(9, batch=(1,))
    found = fus.maximize_downlink(*links, shared_axis=0, shared_precoder=True)
    link = fus.Link(*(x[0] for x in links[:3]), links.snr)
    assert_allclose(found.value, fus.maximize_downlink(*link).value, 1e-7)
    assert_maximum(lambda theta: rates(link, theta, found.precoder).sum(), found.theta)


@pytest.mark.filterwarnings("ignore::fastunisym.ConvergenceWarning")
@pytest.mark.parametrize("options", [{}, {"min_rates": 2}, {"users": [2, 1]}])
def test_a_start_with_a_precoder_is_where_the_solve_begins(options):
    link, _ = with_target(10)
    best = fus.maximize_downlink(*link, **options)
    again = fus.maximize_downlink(*link, start=(best.theta, best.precoder), max_iter=0, **options)
    assert_allclose(again.value, best.value, 1e-7)


def test_the_answer_is_the_same_for_any_workers():
    link, _ = with_target(11, m=16)
    one, two = (fus.maximize_downlink(*link, antenna_power=1, workers=n) for n in (1, 2))
    assert one.value == two.value and (one.precoder == two.precoder).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"min_rates": -1}, "min_rates must not be negative"),
        ({"min_rates": [1, 2]}, "min_rates must have one entry for each of the 3 users"),
        ({"min_rates": np.nan}, "min_rates"),
        ({"antenna_power": 0}, "antenna_power must be above 0"),
        ({"antenna_power": [1, 1]}, "antenna_power must have one entry for each of the 4"),
        ({"limits": [3]}, "limits must be a list of ReceivedPower"),
        ({"limits": [fus.ReceivedPower(None, [[1, 1]], at_most=1)]}, r"in limits\[0\]"),
        ({"shared_precoder": True}, "shared_precoder needs the shared_axis"),
        (
            {"min_rates": 1, "start": (np.eye(8), np.eye(4))},
            r"start\[1\] must be a precoder of 4 x 3",
        ),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        fus.maximize_downlink(*with_target(0)[0], **options)


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ({}, "needs at_least"),
        ({"at_most": -3}, "decibels"),
        ({"at_least": 2, "at_most": 1}, "above"),
    ],
)
def test_a_limit_checks_its_bounds(bounds, words):
    with pytest.raises(ValueError, match=words):
        fus.ReceivedPower(None, [[1, 1]], **bounds)
