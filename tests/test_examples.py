import runpy

import numpy as np
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference

from .support import ROOT, assert_on_manifold, downlink_rates, pair_rates


def run(name):
    return runpy.run_path(ROOT / "examples" / f"{name}.py")


def test_monte_carlo():
    example, rng = run("monte_carlo"), np.random.default_rng(0)
    sizes = (2, 1.0), (32, 1 / 32), (32, 1 / 32)
    first = [example["rayleigh"](rng, 2, columns, power) for columns, power in sizes]
    assert_allclose(example["rates"][0], fus.maximize_rate(*first, 10.0).rate)


def test_tracking():
    example = run("tracking")
    warm, cold = (
        np.mean([(each.rate, each.iterations) for each in example[name]], axis=0)
        for name in ("warm", "cold")
    )
    assert abs(warm[0] - cold[0]) < 1e-4 and warm[1] < cold[1]


def test_dask_array():
    example = run("dask_array")
    hd, f, g, rates = (example[name][1990:2010].compute() for name in ("hd", "f", "g", "rates"))
    assert (rates == fus.maximize_rate(hd, f, g, 10.0).rate).all()


def test_sum_rate():
    example, pairs = run("sum_rate"), [(1, 1)] * 3
    hd, f, g, snr, best = (example[name] for name in ("hd", "f", "g", "snr", "best"))
    assert_on_manifold(best.theta)
    h = reference.channel(hd, f, g, best.theta)
    assert_allclose(best.value, pair_rates(h, snr, pairs).sum())
    assert_allclose(best.value, fus.maximize_pairs(hd, f, g, snr, pairs=pairs).rate, rtol=1e-6)


def test_interference_nulling():
    example = run("interference_nulling")
    assert example["best"].theta.shape == (1024, 1024)
    assert example["after"] < 1e-12 * example["before"]


def test_users(tmp_path):
    example = run("users")
    rates = example["sum_rates"]((8, 16), draws=3)
    table = np.array([rate.mean(axis=1) for rate in rates.values()])
    assert (np.diff(table[[0, 1, 3, 4, 5, 6]], axis=0) < 0).all() and (table[2] > table[3]).all()
    assert (np.diff(table[:5], axis=1) > 0).all()
    example["plot"]((8, 16), rates, tmp_path / "users.png")
    assert (tmp_path / "users.png").stat().st_size


def test_hybrid():
    example = run("hybrid")
    assert not example["reflecting"].user_rates[2:].any() and example["fair"].value > 1
    assert example["reflecting"].rate < example["hybrid"].rate < example["grouped"].rate


def test_secrecy():
    example = run("secrecy")
    hd, f, g, snr, best = (example[name] for name in ("hd", "f", "g", "snr", "best"))
    bob, eve = np.split(reference.channel(hd, f, g, best.theta) @ best.precoder, 2)
    assert_allclose(best.value, reference.rate(bob, snr) - reference.rate(eve, snr))
    assert example["bare"].value < best.value < fus.maximize_capacity(hd[:2], f[:2], g, snr).value


def test_real_parts(tmp_path):
    example = run("real_parts")
    counts, rates, ideal = example["mean_rates"](16, (0, 3), draws=2)
    table = np.array(list(rates.values()))
    assert counts == [16, 58] and table.max() < ideal
    assert (np.diff(table, axis=0) < 0).all() and (np.diff(table, axis=1) > 0).all()
    example["plot"](counts, rates, ideal, tmp_path / "parts.png")
    assert (tmp_path / "parts.png").stat().st_size


def plotted(example, tmp_path, *arguments):
    example["plot"](*arguments, tmp_path / "picture.png")
    return (tmp_path / "picture.png").stat().st_size


def test_sensing(tmp_path):
    example = run("sensing")
    found = example["frontiers"](8, points=3)
    floors, rates = np.array(list(found.values())).swapaxes(0, 1)
    assert (np.diff(floors, axis=0) < 0).all() and (np.diff(rates, axis=1) < 0).all()
    assert plotted(example, tmp_path, found)


def test_rate_splitting(tmp_path):
    example = run("rate_splitting")
    rates = example["lowest_rates"]([10], restarts=0)
    assert rates["rate splitting"] > np.log2(3) > rates["private streams"] > 1.5
    assert plotted(example, tmp_path, [10], rates)


def test_energy_efficiency(tmp_path):
    example = run("energy_efficiency")
    free, bound = found = example["designs"]([4, 13], restarts=0)
    assert free.value > bound.value > 0 and not free.multipliers.any()
    assert_allclose(bound.slacks, 0, atol=1e-5)
    assert plotted(example, tmp_path, [4, 13], found)


def test_channel_errors(tmp_path):
    example = run("channel_errors")
    rates = example["mean_rates"]([-10], draws=100)
    assert rates["for draws of the error"] > rates["for the estimate"]
    assert plotted(example, tmp_path, [-10], rates)


def test_cascade(tmp_path):
    example = run("cascade")
    (one, two), found = example["alternate"](4)
    f1, g1, f2, g2, between = (example[name] for name in ("f1", "g1", "f2", "g2", "between"))
    h = (f1 + f2 @ two @ between) @ one @ g1.conj().T + f2 @ two @ g2.conj().T
    assert_allclose(downlink_rates(h, example["SNR"], found[-1].precoder), found[-1].user_rates)
    assert (np.diff([design.rate for design in found]) > 0).all()
    assert plotted(example, tmp_path, found)


def test_statistical(tmp_path):
    example = run("statistical")
    rates = example["mean_rates"]([2, 50], elements=16, fresh=200)
    each, (few, many), (from_few, from_many), random = rates.values()
    assert few > many > from_many > from_few and each > from_many > random
    assert plotted(example, tmp_path, [2, 50], rates)
