"""The user's own objective of the channel: known answers, and functions that misbehave."""

import functools
import itertools
import signal
import threading

import numba
import numpy as np
import pytest
from numba import njit
from numba.core import event
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference
from fastunisym._run import batches

from ..support import assert_on_manifold, assert_same_figures, pick, random_link, rate_slope

LINK = random_link(0)


def mse_slope(h, snr):
    error = np.linalg.inv(np.eye(h.shape[1]) + snr * h.conj().T @ h)
    return -2 * snr * h @ error @ error


def gain(h, snr=None):
    return np.linalg.norm(h) ** 2


def gain_slope(h, snr=None):
    return 2 * h


@njit
def miss(h, target, weight):
    """A weighted squared distance. Loops compile far sooner than array expressions."""
    total = 0.0
    for i, j in np.ndindex(h.shape):
        total += weight * abs(h[i, j] - target[i, j]) ** 2
    return total


@njit
def miss_slope(h, target, weight):
    for i, j in np.ndindex(h.shape):
        h[i, j] = 2 * weight * (h[i, j] - target[i, j])  # its argument is its own to overwrite
    return h


WRITTEN_OUT = {
    "rate": (fus.maximize_rate, fus.maximize_channel, reference.rate, rate_slope),
    "mse": (fus.minimize_mse, fus.minimize_channel, reference.mse, mse_slope),
    "gain": (fus.maximize_gain, fus.maximize_channel, gain, gain_slope),
}


@pytest.mark.parametrize(
    "link",
    [
        LINK,
        random_link(1, 1, 1, 5),
        random_link(2, 2, 14, 40),
        random_link(3, 14, 2, 40),
        [part.real for part in random_link(4)],
        fus.Scenario(64).draw(0),
        fus.Scenario(32, direct_exponent=np.inf).draw(0),
    ],
    ids=["3x2", "1x1", "2x14", "14x2", "real", "path loss", "blocked"],
)
@pytest.mark.parametrize("name", WRITTEN_OUT)
def test_our_own_objectives_as_a_user_would_write_them(name, link):
    built_in, solve, objective, gradient = WRITTEN_OUT[name]
    hd, f, g, snr = link
    found = solve(objective, gradient, hd, f, g, args=(snr,))
    assert_on_manifold(found.theta)
    assert_allclose(found.value, objective(reference.channel(hd, f, g, found.theta), snr))
    assert_allclose(found.value, built_in(*link).value, rtol=1e-8)
    assert found.converged and found.rate is None and found.history[-1] == found.value


@pytest.mark.parametrize(("factor", "offset"), [(1e-30, 0), (1e30, 0), (1, 1e4), (1, -1e4)])
def test_the_objectives_units_do_not_matter(factor, offset):
    found = fus.maximize_channel(
        lambda h: offset + factor * gain(h), lambda h: 2 * factor * h, *LINK[:3]
    )
    assert_allclose((found.value - offset) / factor, fus.maximize_gain(*LINK).value, rtol=1e-9)


@pytest.mark.parametrize("size", [None, 1, 4])
@pytest.mark.parametrize("solve", [fus.maximize_channel, fus.minimize_channel])
def test_compiled_and_plain_functions_agree_on_a_batch(solve, size):
    hd, f, g, _ = random_link(5, batch=(2, 2))
    args = 3 * LINK.hd, 0.5
    compiled = solve(miss, miss_slope, hd, f, g, args=args, group_size=size)
    for functions in (miss.py_func, miss_slope.py_func), (miss, miss_slope.py_func):
        plain = solve(*functions, hd, f, g, args=args, group_size=size)
        assert_allclose(plain.value, compiled.value, rtol=1e-9, atol=1e-14)
    missed = reference.channel(hd, f, g, compiled.theta) - args[0]
    assert_allclose(compiled.value, 0.5 * (abs(missed) ** 2).sum(axis=(2, 3)), atol=1e-20)


def test_compiled_functions_give_the_same_bits_on_any_threads():
    links, options = random_link(6, batch=(40,)), {"args": (LINK.hd, 1.0), "max_iter": 10**5}
    one, many = (
        fus.maximize_channel(miss, miss_slope, *links[:3], workers=n, **options) for n in (1, 4)
    )
    assert_same_figures(one, many)
    alone = fus.maximize_channel(miss, miss_slope, *pick(links, 7)[:3], **options)
    assert (alone.theta == many.theta[7]).all()


@pytest.mark.parametrize("sizes", [(3, 2, 12), (2, 3, 12), (2, 14, 40), (14, 2, 40), (3, 3, 4)])
@pytest.mark.parametrize("order", ["C", "F"])
def test_reaches_the_channel_of_any_surface(sizes, order):
    """Unlike a rate, this objective would notice a conjugate, a transpose or a lost direction."""
    hd, f, g, _ = random_link(7, *sizes)
    target = reference.channel(hd, f, g, fus.random_point(sizes[2], 0))
    gradient = miss_slope if order == "C" else lambda *x: np.asfortranarray(miss_slope(*x))
    found = fus.minimize_channel(miss, gradient, hd, f, g, args=(target, 1.0))
    assert_allclose(reference.channel(hd, f, g, found.theta), target, atol=1e-7)


@pytest.mark.parametrize("real", [False, True])
def test_nulling_with_1024_elements(real):
    hd, f, g = (part.real if real else part for part in fus.Scenario(1024).draw(1)[:3])
    found = fus.minimize_channel(gain, gain_slope, hd, f, g)
    assert gain(hd + f @ found.apply(g.conj().T)) < 1e-14 * gain(hd)
    assert found.compact()[1].shape[0] < 50


def test_a_start_is_improved_and_restarts_find_higher_maxima():
    hd, f, g, snr = fus.Scenario(8, direct_exponent=8).draw(1, count=8)
    start = np.eye(8)
    problem = reference.rate, rate_slope, hd, f, g
    near, far = (
        fus.maximize_channel(*problem, args=(snr,), group_size=1, start=start, restarts=k)
        for k in (0, 8)
    )
    assert_allclose(near.history[:, 0], fus.rate(hd, f, g, snr, start))
    assert (np.diff(near.history) >= 0).all()
    assert (far.value >= near.value).all() and (far.value > 1.001 * near.value).any()


def test_leaves_a_start_where_the_gradient_is_zero():
    f = np.eye(2, 4)
    found = fus.maximize_channel(gain, gain_slope, None, f, f[:, ::-1], start=np.eye(4))
    assert_allclose(found.history[[0, -1]], [0, 2], atol=1e-12)


def test_a_new_pair_of_functions_does_not_compile_the_engine_again():
    fus.maximize_channel(miss, miss_slope, *LINK[:3], args=(LINK.hd, 1.0))
    objective = njit(lambda h, target, weight: -miss(h, target, weight))
    gradient = njit(lambda h, target, weight: miss_slope(h, target, -weight))

    def compiled_by(weight):
        with event.install_recorder("numba:compile") as compiled:
            fus.minimize_channel(objective, gradient, *LINK[:3], args=(LINK.hd, weight))
        return {each.data["dispatcher"].py_func.__module__ for _, each in compiled.buffer}

    first = compiled_by(1.0)
    assert __name__ in first
    assert not any(
        name.startswith("fastunisym.kernels._") and "_runtime" not in name for name in first
    )
    assert not compiled_by(2.0)


def test_arguments_that_numba_cannot_take_and_an_objective_that_is_complex_by_type():
    found = fus.maximize_channel(
        lambda h, how: how["weight"] * np.trace(h @ h.conj().T),
        lambda h, how: (2 * how["weight"] * h).tolist(),
        *LINK[:3],
        args=({"weight": 3},),
    )
    assert_allclose(found.value, 3 * fus.maximize_gain(*LINK).value)


@pytest.mark.parametrize("seed", range(12))
def test_a_gradient_in_single_precision_is_good_enough(seed):
    link = random_link(seed)
    found = fus.maximize_channel(gain, lambda h: 2 * h.astype(np.complex64), *link[:3])
    assert_allclose(found.value, fus.maximize_gain(*link).value, rtol=1e-9)


def fail(h):
    raise ZeroDivisionError("no luck")


BAD = [
    ("objective", fail, "raised ZeroDivisionError"),
    ("objective", lambda h: np.nan, "returned NaN"),
    ("objective", lambda h: -np.inf, "returned infinity"),
    ("objective", lambda h: 1 + 1j, "returned the complex number"),
    ("objective", lambda h: abs(h), r"returned shape \(3, 2\)"),
    ("objective", lambda h: None, "returned"),
    ("gradient", fail, "raised ZeroDivisionError"),
    ("gradient", lambda h: np.nan * h, "returned NaN"),
    ("gradient", lambda h: h.T, r"returned shape \(2, 3\)"),
    ("gradient", lambda h: 1.0, r"returned shape \(\)"),
    ("gradient", lambda h: None, "returned"),
]


@pytest.mark.parametrize(("name", "bad", "message"), BAD)
def test_a_bad_function_is_named_with_the_time_and_the_link(name, bad, message):
    good, (hd, f, g, _), calls = (
        {"objective": gain, "gradient": gain_slope},
        LINK,
        itertools.count(),
    )
    for function, direct, when in [
        (bad, hd, "in the first iteration"),
        (lambda h: (bad if next(calls) > 30 else good[name])(h), hd, r"after iteration \d+"),
        (lambda h: (bad if gain(h) > 1e4 else good[name])(h), [hd, hd, 1e3 * hd], "of link 2"),
    ]:
        with pytest.raises(
            (RuntimeError, TypeError, ValueError), match=f"{name} {message}.*{when}"
        ):
            functions = good | {name: function}
            fus.maximize_channel(**functions, hd=direct, f=f, g=g, restarts=20)


@njit
def faulty_objective(h, fault):
    value = miss(h, np.zeros_like(h), 1.0)
    if value > 1e4 and fault == 0:
        raise ValueError("too loud")
    return value * (1.0 if value < 1e4 else np.nan if fault == 1 else 1j if fault == 2 else 1.0)


@njit
def faulty_gradient(h, fault):
    loud = miss(h, np.zeros_like(h), 1.0) > 1e4
    if loud and fault == 3:
        raise ValueError("too loud")
    slope = miss_slope(h, np.zeros_like(h), np.nan if loud and fault == 4 else 1.0)
    return slope[:1] if loud and fault == 5 else slope.conj() if loud and fault == 6 else slope


COMPILED_FAULTS = [
    "objective raised ValueError .*of link 1: too loud",
    "objective returned NaN .*of link 1",
    "objective returned the complex number .*of link 1",
    "gradient raised ValueError .*of link 1: too loud",
    "gradient returned NaN .*of link 1",
    r"gradient returned shape \(1, 2\) .*of link 1",
    "gradient does not belong .*of link 1: it is conjugated",
]


@pytest.mark.parametrize(("fault", "message"), list(enumerate(COMPILED_FAULTS)))
def test_so_is_a_compiled_one(fault, message):
    hd, f, g, _ = LINK
    with pytest.raises((RuntimeError, TypeError, ValueError), match=message):
        fus.maximize_channel(
            faulty_objective, faulty_gradient, [hd, 1e3 * hd, hd], f, g, args=(fault,)
        )


def test_a_failure_in_the_search_beside_a_start_is_named_too():
    """No step leads away from the start, and only the default search meets the NaN."""

    def objective(h):
        return np.nan if gain(h) > 1.0 else -gain(h)

    options = {"start": [[-1.0]], "gradient": lambda h: -2 * h}
    problem = functools.partial(fus.maximize_channel, objective, hd=[[1]], f=[[1]], g=[[1]])
    assert problem(restarts=0, **options).value == pytest.approx(0.0, abs=1e-20)
    with pytest.raises(ValueError, match="objective returned NaN"):
        problem(**options)
    with pytest.raises(ValueError, match="objective returned NaN"):
        problem(options["gradient"], circuit=fus.Circuit.groups(1, 1))


def test_threads_that_share_the_restarts_fail_just_where_one_thread_does(monkeypatch):
    """Near this size of the channel, only some restarts meet the NaN."""
    monkeypatch.setattr(batches, "SHORT_WORK", 0)

    def outcome(link, workers):
        options = {"args": (1,), "group_size": 1, "workers": workers}
        try:
            return fus.maximize_channel(faulty_objective, faulty_gradient, *link, **options).value
        except ValueError as error:
            return str(error)

    found = []
    for seed in range(4):
        hd, f, g, _ = random_link(seed, 4, 4, 8)
        best = fus.maximize_gain(hd, f, g, group_size=1).value
        for share in (0.5, 0.99, 1.001, 1.01, 1.03, 2.0):
            scale = (1e4 * share / best) ** 0.5
            found.append(outcome((scale * hd, scale * f, g), 1))
            assert outcome((scale * hd, scale * f, g), 4) == found[-1]
    assert {type(each) for each in found} == {float, str}


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (np.conj, "it is conjugated"),
        (np.negative, "its sign is wrong"),
        (lambda slope: slope / 2, "too small by a factor of 2"),
        (lambda slope: slope.conj() / 2, "conjugated, and it is too small by a factor of 2"),
        (lambda slope: slope * np.log(2), "too small by a factor of 1.443"),
        (lambda slope: slope * 1.05, "too large by a factor of 1.05"),
        (np.real, "it must be df/dRe"),
        (np.transpose, "it must be df/dRe"),
        (np.zeros_like, "it must be df/dRe"),
    ],
)
@pytest.mark.parametrize("size", [None, 1])
@pytest.mark.parametrize("solve", [fus.maximize_channel, fus.minimize_channel])
def test_a_wrong_gradient_does_not_end_quietly(solve, size, slip, message):
    hd, f, g, snr = random_link(8, 2, 2, 8)
    functions = reference.rate, lambda h, snr: slip(rate_slope(h, snr))
    with pytest.raises(ValueError, match=f"gradient does not belong to objective.*{message}"):
        solve(*functions, hd, f, g, args=(snr,), group_size=size, max_iter=50)


@pytest.mark.parametrize("slip", [np.conj, np.real])
def test_nor_does_one_that_is_right_only_for_a_real_channel(slip):
    with pytest.raises(ValueError, match="gradient does not belong to objective"):
        fus.maximize_channel(gain, lambda h: slip(2 * h), *(part.real for part in LINK[:3]))


def test_ctrl_c_between_two_calls_of_a_function_comes_through():
    """The timer's thread gets its turn while the compiled loop runs."""
    fus.maximize_channel(gain, gain_slope, *LINK[:3])
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for _ in range(10):
            with pytest.raises(KeyboardInterrupt):
                threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
                fus.maximize_channel(gain, gain_slope, *LINK[:3], restarts=10**5)
    finally:
        signal.signal(signal.SIGINT, before)


def test_ctrl_c_inside_a_function_comes_through():
    calls = itertools.count()

    def objective(h):
        if next(calls) == 3:
            raise KeyboardInterrupt
        return gain(h)

    with pytest.raises(KeyboardInterrupt):
        fus.maximize_channel(objective, gain_slope, *random_link(0, batch=(50,))[:3])
    assert next(calls) == 4


def test_bad_arguments():
    with pytest.raises(TypeError, match="args must be a tuple"):
        fus.maximize_channel(gain, gain_slope, *LINK[:3], args=2.0)
    with pytest.raises(TypeError, match="gradient must be a function"):
        fus.maximize_channel(gain, "slope", *LINK[:3])
    with pytest.raises(RuntimeError, match="objective raised TypeError"):
        fus.maximize_channel(miss, miss_slope, *LINK[:3])


def _spread(h, weight):
    return np.log(1 + weight * (np.abs(h) ** 2).sum(axis=1)).sum()


@pytest.mark.parametrize("size", [1e-6, 1.0])
@pytest.mark.parametrize("objective", [_spread, numba.njit(_spread)], ids=["python", "njit"])
def test_without_a_gradient_differences_find_the_same_maximum(objective, size):
    def gradient(h, weight):
        return 2 * weight * h / (1 + weight * (abs(h) ** 2).sum(axis=1, keepdims=True))

    hd, f, g, _ = random_link(0, 2, 2, 8)
    link, args = (size * hd, size * f, g), (3 / size**2,)
    found = fus.maximize_channel(objective, None, *link, args=args)
    assert_allclose(found.value, fus.maximize_channel(_spread, gradient, *link, args=args).value)


CROSS = 1 - np.eye(2)
HARD_TO_DIFFERENCE = {
    "a sharp null": (
        lambda h: np.log1p(1e8 * gain(h * CROSS)) - np.log1p(1e8 * gain(h)),
        lambda h: 2e8 * h * (CROSS / (1 + 1e8 * gain(h * CROSS)) - 1 / (1 + 1e8 * gain(h))),
    ),
    "a channel that vanishes": (lambda h: 1 + gain(h), gain_slope),
    "single precision": (lambda h: np.float32(-gain(h)), lambda h: -2 * h),
}


@pytest.mark.parametrize("seed", [1, 8, 9, 10])
def test_the_valley_of_a_sharp_null_is_followed_to_its_end(seed):
    hd, f, g, _ = random_link(seed, 2, 2, 8)
    found = fus.minimize_channel(*HARD_TO_DIFFERENCE["a sharp null"], hd / 10, f, g, restarts=0)
    assert found.converged


@pytest.mark.filterwarnings("ignore::fastunisym.ConvergenceWarning")
@pytest.mark.parametrize("name", HARD_TO_DIFFERENCE)
def test_differences_reach_what_the_gradient_does(name):
    (objective, gradient), (hd, f, g, _) = HARD_TO_DIFFERENCE[name], random_link(2, 2, 2, 8)
    exact, found = (
        fus.minimize_channel(objective, x, hd / 10, f, g, restarts=0) for x in (gradient, None)
    )
    reached = objective(reference.channel(hd / 10, f, g, found.theta))
    assert_allclose([found.value, reached], exact.value, rtol=1e-6)


def test_differences_of_a_kink_do_not_converge_and_blame_no_gradient():
    with pytest.warns(fus.ConvergenceWarning):
        fus.maximize_channel(
            lambda h: min(map(gain, h)), None, *random_link(0, 2, 2, 8)[:3], restarts=0
        )
