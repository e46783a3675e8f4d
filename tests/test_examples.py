import runpy

import numpy as np
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference

from .support import ROOT, assert_on_manifold, pair_rates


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
