"""The calls that C, Octave and @njit make of every problem, and Python's answers to them."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.testing import assert_allclose

import fastunisym as fus
from fastunisym.kernels._table import PROBLEMS

from .support import assert_on_manifold, random_link

KINDS = (
    "plain", "groups", "large groups", "many antennas", "restarts", "start", "resumed", "band",
    "rounded band", "resumed band", "long band",
)  # fmt: skip
OUTPUTS = "user_rates", "precoder", "powers", "covariance"


class Case(NamedTuple):
    problem: str
    link: fus.Link
    options: dict

    def solve(self):
        link = self.link if PROBLEMS[self.problem].has_rate else self.link[:3]
        return getattr(fus, PROBLEMS[self.problem].solver)(*link, **self.options)


def band(dtype, links):
    echoes = random_link(3, 3, 2, 12, batch=(2,))[:3]
    channels = (np.fft.fft(part, links, axis=0).astype(dtype).astype(complex) for part in echoes)
    return fus.Link(*channels, np.linspace(0.5, 3.0, links))


@functools.cache
def case(problem, kind):
    row, link, options = PROBLEMS[problem], random_link(1, 3, 2, 12), {}
    if "groups" in kind:
        options["group_size"] = 6 if kind == "large groups" else 2
    elif kind == "many antennas":
        link = random_link(2, 2, 13, 20)
    elif kind == "restarts":
        options |= {"restarts": 2, "tol": 1e-9, "max_iter": 400}
    elif kind == "start":
        options["start"] = fus.random_point(12, 0)
    elif "band" in kind:
        dtype = np.complex64 if kind in ("rounded band", "resumed band") else complex
        link, options["shared_axis"] = band(dtype, 64 if kind == "long band" else 5), 0
    nr, nt = link.hd.shape[-2:]
    if "pairs" in row.options:
        options["pairs"] = [(1, 1), (nr - 1, nt - 1)]
    if "weights" in row.options and kind != "plain":
        options["weights"] = np.linspace(3.0, 5.0, {"nr": nr, "nt": nt, "": 2}[row.powers])
    if "resumed" in kind:
        options["start"] = Case(problem, link, options).solve()
        link = link._replace(hd=link.hd * (1.0 if "band" in kind else 1.05))
    return Case(problem, link, options)


def widening():
    """Links of which some have a start that is better than the nearest point of their reduction."""
    starts = np.array([fus.random_point(7, seed) for seed in range(20)])
    return Case("rate", random_link(0, 2, 2, 7, batch=(20,)), {"start": starts})


def assert_agrees(call, found, tolerance=1e-8):
    """Compare a mapping of figures and arrays with Python's answer. A missing rate is NaN."""
    expected, link = call.solve(), call.link
    close = functools.partial(assert_allclose, rtol=tolerance, atol=1e-12, err_msg=call.problem)
    close(found["value"], expected.value)
    assert_on_manifold(found["theta"])
    if "history" in found:
        close(found["history"][[0, -1]], expected.history[[0, -1]])
    # The value is flat at a peak, so the point is known to only half as many digits.
    near = functools.partial(close, rtol=tolerance**0.5, atol=tolerance**0.5)
    near(found["rate"], np.nan if expected.rate is None else expected.rate)
    if expected.rate is not None:  # many surfaces leak nothing
        rates = (fus.rate(*link, theta) for theta in (found["theta"], expected.theta))
        near(*rates)
    own = {output.name for output in PROBLEMS[call.problem].outputs}
    for name in OUTPUTS:
        if name in own:
            wanted = getattr(expected, name)
            near(abs(found[name]).reshape(wanted.shape), abs(wanted))
        else:
            assert not np.size(found.get(name, ()))
