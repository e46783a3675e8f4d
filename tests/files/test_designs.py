"""A design is saved, loaded, indexed and scored whole."""

import functools
import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastunisym as fus

from ..support import random_link

HD, F, G, SNR = LINK = random_link(0, 3, 3, 6, batch=(2, 3))
TARGET = HD[..., :1, :].conj(), F[..., :1, :].conj()
SHARED = {"shared_axis": 0, "shared_precoder": True}
FADED = LINK._replace(snr=np.array([2.0, 1e-9, 2.0]))
FIELDS = "value", "rate", "feasible", "slacks", "multipliers", "precoder", "user_rates", "history"
DOWNLINKS = {
    "floors": (LINK, {"min_rates": 1}),
    "impossible": (FADED, {"min_rates": 1}),
    "band": (FADED, {"min_rates": 1, "antenna_power": 1, "shared_axis": 0}),
    "shared": (LINK, SHARED),
    "target": (LINK, {"target": TARGET}),
    "shared target": (LINK, SHARED | {"target": TARGET, "users": [2, 1], "min_rates": 0.5}),
}


def heard(h, w):
    return (abs(h @ w) ** 2).sum()


def half_power(h, w):
    return 1.5 - (abs(w) ** 2).sum()


@functools.cache
def design(name):
    if name not in DOWNLINKS:
        pytest.importorskip("jax")
        options = {"shared_axis": 0} if name == "own band" else {"constraints": half_power}
        return fus.maximize_design(heard, HD, F, G, streams=2, restarts=0, **options)
    link, options = DOWNLINKS[name]
    solve = fus.maximize_received_power if "target" in options else fus.maximize_downlink
    with warnings.catch_warnings(action="ignore", category=fus.ConvergenceWarning):
        return solve(*link, **options, restarts=0)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".pickle"])
@pytest.mark.parametrize("name", [*DOWNLINKS, "own", "own band"])
def test_a_design_and_its_parts_come_back_whole(tmp_path, name, suffix):
    whole, path = design(name), tmp_path / f"result{suffix}"
    for best in whole, whole[1], whole[:1], *list(whole[0] if whole[0].shape else whole)[1:]:
        if suffix == ".pickle":
            loaded = pickle.loads(pickle.dumps(best))
        else:
            fus.save_result(path, best)
            loaded = fus.load_result(path)
        for field in *FIELDS, "objective", "shared_axis", "_users":
            assert_array_equal(getattr(loaded, field), getattr(best, field), field, strict=True)
        assert_allclose(loaded.theta, best.theta, atol=1e-12)


@pytest.mark.parametrize("name", DOWNLINKS)
def test_a_design_has_the_rates_that_it_reports(name):
    best, link = design(name), DOWNLINKS[name][0]
    rates = fus.downlink_rates(*link, best)
    assert_allclose(
        rates if best.shared_axis is None else rates.mean(0), best.user_rates, atol=1e-9
    )
    assert best.feasible.all() == (link is LINK)


def test_a_shared_precoder_is_judged_on_fresh_draws():
    fresh, best = random_link(1, 3, 3, 6, batch=(5, 3)), design("shared")
    rates = fus.downlink_rates(*fresh, best)
    one = fus.downlink_rates(*(x[4, 1] for x in fresh[:3]), SNR, best.theta[1], best.precoder[1])
    assert_allclose(rates[4, 1], one, atol=1e-12)
    own = design("own band")
    heard = (fresh.hd + fresh.f @ own.theta @ fresh.g.conj().mT) @ own.precoder
    nats = np.linalg.slogdet(np.eye(2) + SNR * heard.conj().mT @ heard)[1]
    assert_allclose(fus.rate(*fresh, own), nats / np.log(2))
