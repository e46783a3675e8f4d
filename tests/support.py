"""What several test modules share."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np

import fastunisym as fus
from benchmarks import reference
from benchmarks.reference import gaussian

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"

# Each solver with the same arguments, its objective from H and the SNR, and whether more is better.
OBJECTIVES = {
    "rate": (fus.maximize_rate, reference.rate, 1),
    "capacity": (fus.maximize_capacity, reference.capacity, 1),
    "mse": (fus.minimize_mse, reference.mse, -1),
    "gain": (
        lambda hd, f, g, snr, **options: fus.maximize_gain(hd, f, g, snr=snr, **options),
        lambda h, snr: np.linalg.norm(h) ** 2,
        1,
    ),
}


def random_link(seed, nr=3, nt=2, m=12, snr=2.0, batch=()):
    rng = np.random.default_rng(seed)
    sizes = (nr, nt), (nr, m), (nt, m)
    return fus.Link(*(gaussian(rng, *batch, *size) / np.sqrt(size[1]) for size in sizes), snr)


def assert_on_manifold(theta):
    assert abs(theta @ theta.conj().mT - np.eye(theta.shape[-1])).max() < 1e-12
    assert abs(theta - theta.mT).max() < 1e-12


def assert_same_figures(a, b):
    """Two results agree exactly in all but theta."""
    numbers = "value", "rate", "iterations", "converged", "gradient_norm"
    for name in *numbers, "history", "covariance":
        assert np.array_equal(getattr(a, name), getattr(b, name)), name


def rate_of(link, theta):
    return reference.rate(reference.channel(*link[:3], theta), link[3])


def start_python(code, *, path=ROOT, **environment):
    """Run code in a new interpreter. A variable set to None is removed."""
    merged = os.environ | {"PYTHONPATH": str(path)} | environment
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code)],
        cwd=path,
        env={name: str(value) for name, value in merged.items() if value is not None},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    """Wait for a process that must succeed, and return what it wrote to its two streams."""
    try:
        out, err = process.communicate(timeout=600)
    finally:
        process.kill()
    assert process.returncode == 0, err
    return out, err
