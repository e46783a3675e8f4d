"""The calls that C, Octave and @njit make of every problem, and Python's answers to them."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks.reference import gaussian
from fastunisym._cli.task import solver
from fastunisym.kernels._table import PROBLEMS

from .support import assert_on_manifold, random_link, whitened_rate

KINDS = (
    "plain", "groups", "large groups", "many antennas", "restarts", "start", "resumed", "band",
    "rounded band", "resumed band", "long band", "nonreciprocal", "nonreciprocal groups",
    "nonreciprocal start", "nonreciprocal resumed band", "held", "held band", "no surface", "draws",
    "circuit", "resumed circuit", "circuit of levels", "circuit of varactors over a band",
    "bits", "resumed states", "states over a band",
)  # fmt: skip
# Each problem, and each option that gives one a precoder.
FORMS = {name: name for name in PROBLEMS} | {"users": "downlink", "precode": "pairs"}
FORMS |= {"limits": "downlink", "shared": "downlink"}
DESIGNED = "received_power", "limits", "shared"
OUTPUTS = "user_rates", "precoder", "powers", "covariance"
CIRCUITS = {
    "circuit": fus.Circuit.stem(12, 2, part=fus.Reactance(q=50)),
    "resumed circuit": fus.Circuit(12, [(7, 2), (3, 3), (0, 11), (2, 5)], z0=75),
    "circuit of levels": fus.Circuit.groups(12, 2, part=fus.Reactance(levels=[-0.02, 0, 0.03])),
    "circuit of varactors over a band": fus.Circuit.band(
        12, 1, part=fus.Varactor(2, l1=5e-9), frequency=np.linspace(2.3e9, 2.5e9, 5)
    ),
}
STATES = {
    "bits": {"bits": 2},
    "resumed states": {"states": [0.9, 0.6j, -1.0]},
    "states over a band": {
        "states": 0.9 * np.exp(1j * np.outer(np.linspace(0.8, 1.2, 5), [0, 2, 4]))
    },
}


class Case(NamedTuple):
    problem: str
    link: fus.Link
    options: dict

    def solve(self):
        return solver(PROBLEMS[self.problem])(*self.link, **self.options)


def band(dtype, links):
    echoes = random_link(3, 3, 2, 12, batch=(2,))[:3]
    channels = (np.fft.fft(part, links, axis=0).astype(dtype).astype(complex) for part in echoes)
    return fus.Link(*channels, np.linspace(0.5, 3.0, links))


def _own_options(form, nr, nt, weighted):
    row, options = PROBLEMS[FORMS[form]], {}
    if "pairs" in row.options:
        options["pairs"] = [(1, 1), (nr - 1, nt - 1)]
    if "weights" in row.options and weighted:
        users = {"nr": nr, "nt": nt, "": 2}[row.powers]
        users = {"users": 2, "shared": 2, "limits": nr - 1}.get(form, users)
        options["weights"] = np.linspace(3.0, 5.0, users)
    own = {
        "users": {"users": [nr - 1, 1]},
        "precode": {"precode": True},
        "power": {"rates": np.linspace(0.5, 1.0, nr) if weighted else 0.75},
        "received_power": {"target_rows": 1, "min_rates": 0.5},
        "limits": {"antenna_power": np.linspace(0.9, 1.3, nt), "limit_rows": [1], "at_most": [2.0]},
        "shared": {"users": [nr - 1, 1], "min_rates": [0.25, 0.5], "shared_precoder": True},
    }
    return options | own.get(form, {})


@functools.cache
def case(form, kind):
    link, options = random_link(1, 3, 2, 12), {}
    skewed = np.linalg.qr(gaussian(np.random.default_rng(0), 12, 12))[0]
    if "nonreciprocal" in kind:
        options["reciprocal"] = False
    elif "held" in kind or kind == "no surface":
        options["surface"] = 0.9 * skewed if "held" in kind else 0
    elif kind in CIRCUITS:
        options["circuit"] = CIRCUITS[kind]
    options |= STATES.get(kind, {})
    if kind == "draws":
        link, options["shared_axis"] = random_link(5, 3, 2, 12, batch=(7,)), 0
        link = link._replace(snr=np.full(7, link.snr))
    elif "groups" in kind:
        options["group_size"] = 6 if kind == "large groups" else 2
    elif kind == "many antennas":
        link = random_link(2, 2, 13, 20)
    elif kind == "restarts":
        options |= {"restarts": 2, "tol": 1e-9, "max_iter": 400}
    elif "start" in kind:
        options["start"] = fus.random_point(12, 0) if kind == "start" else skewed
    elif "band" in kind:
        dtype = np.complex64 if "rounded" in kind or "resumed" in kind else complex
        link, options["shared_axis"] = band(dtype, 64 if kind == "long band" else 5), 0
    options |= _own_options(form, *link.hd.shape[-2:], kind != "plain")
    if "shared_axis" not in options:
        options.pop("shared_precoder", None)
    if "resumed" in kind:
        options["start"] = Case(FORMS[form], link, options).solve()
        link = link._replace(hd=link.hd * (1.0 if "band" in kind else 1.05))
    return Case(FORMS[form], link, options)


def kinds_of(form, kinds=KINDS):
    """Those that Python serves. A design takes longer, so it has only the quicker ones."""
    slow = ("long band", *[*CIRCUITS][1:], *[*STATES][1:]) if form in DESIGNED else ()
    kinds = [kind for kind in kinds if kind not in slow]
    shares = PROBLEMS[FORMS[form]].shares
    return [kind for kind in kinds if shares or not ("band" in kind or kind == "draws")]


def _precoded_rates(call, theta, precoder):
    """Each user's rate on one link, with the others' streams as noise."""
    (hd, f, g, snr), options, row, column = call.link, call.options, 0, 0
    heard = (hd + f @ theta @ g.conj().T) @ precoder.reshape(len(g), -1)
    for rows, columns in options.get("pairs") or [
        (n, n) for n in options.get("users", [1] * heard.shape[1])
    ]:
        own, streams = heard[row : row + rows], slice(column, column + columns)
        yield whitened_rate(own[:, streams], np.delete(own, streams, 1), snr)
        row, column = row + rows, column + columns


def widening():
    """Links of which some have a start that is better than the nearest point of their reduction."""
    starts = np.array([fus.random_point(7, seed) for seed in range(20)])
    return Case("rate", random_link(0, 2, 2, 7, batch=(20,)), {"start": starts})


def _assert_is_tuned(call, found, expected):
    """Code for another processor rounds otherwise, and may tune to a neighbouring maximum."""
    theta, options = found["theta"].reshape(expected.theta.shape), call.options
    assert_allclose(found["value"], expected.value, 1e-2, 1e-12, err_msg=call.problem)
    assert_allclose(theta, expected.circuit.theta(np.ravel(found["settings"])), atol=1e-7)
    options = {k: x for k, x in options.items() if k not in ("circuit", "bits", "states")}
    # The precoders of these have local maxima.
    if call.problem not in ("downlink", "uplink", "pairs", "received_power"):
        held = call._replace(options=options | {"surface": theta, "start": None}).solve()
        assert_allclose(found["value"], held.value, 1e-6, 1e-12, err_msg=call.problem)


def _assert_is_designed(call, found, expected):
    """Many points have a design's value, so its outputs are held to each other."""
    slacks, multipliers = np.ravel(found["slacks"]), np.ravel(found["multipliers"])
    assert slacks.shape == expected.slacks.shape and slacks.min() >= -1e-6
    assert_allclose(multipliers, expected.multipliers, 0.05, 0.01)
    (hd, f, g, snr), precoder = call.link, found["precoder"].reshape(expected.precoder.shape)
    users = hd[..., : precoder.shape[-1], :], f[..., : precoder.shape[-1], :]
    rates = fus.downlink_rates(
        *users, g, snr, found["theta"], precoder, users=call.options.get("users")
    )
    assert_allclose(np.ravel(found["user_rates"]), np.atleast_2d(rates).mean(axis=0), atol=1e-9)
    assert_allclose(found["rate"], np.sum(found["user_rates"]), atol=1e-9)


def assert_agrees(call, found, tolerance=1e-8):
    """Compare a mapping of figures and arrays with Python's answer. A missing rate is NaN."""
    expected, link = call.solve(), call.link
    if expected.circuit is not None:
        return _assert_is_tuned(call, found, expected)
    close = functools.partial(assert_allclose, rtol=tolerance, atol=1e-12, err_msg=call.problem)
    close(found["value"], expected.value)
    if "surface" in call.options:
        assert (found["theta"] == call.options["surface"]).all()
    elif call.options.get("reciprocal", True):
        assert_on_manifold(found["theta"])
    else:
        assert_allclose(found["theta"] @ found["theta"].conj().T, np.eye(12), atol=1e-12)
    if expected.slacks is not None:
        return _assert_is_designed(call, found, expected)
    if "history" in found:
        close(found["history"][[0, -1]], expected.history[[0, -1]])
    # The value is flat at a peak, so the point is known to only half as many digits.
    near = functools.partial(close, rtol=tolerance**0.5, atol=tolerance**0.5)
    near(found["rate"], np.nan if expected.rate is None else expected.rate)
    if expected.rate is not None:  # many surfaces leak nothing
        rates = (fus.rate(*link, theta) for theta in (found["theta"], expected.theta))
        near(*rates)
    for name in OUTPUTS:
        if (wanted := expected._outputs.get(name)) is None:
            assert not np.size(found.get(name, ()))
        elif name == "precoder" and call.options.keys() & {"users", "precode"}:
            beams = found[name].reshape(wanted.shape)  # a user's may be mixed by any unitary matrix
            near(beams @ beams.conj().mT, expected.covariance)
        else:
            near(abs(found[name]).reshape(wanted.shape), abs(wanted))
    assert not np.size(found.get("slacks", ()))
    if expected.precoder is not None and link.hd.ndim == 2:
        rates = [*_precoded_rates(call, found["theta"], found["precoder"])]
        assert_allclose(np.ravel(found["user_rates"]), rates, atol=1e-9)
