"""The half of the Sionna example that needs only arrays, on a saved trace."""

import runpy

import numpy as np

from .support import DATA, ROOT


def test_rates_over_the_band(tmp_path):
    example = runpy.run_path(ROOT / "examples" / "sionna_band.py")
    with np.load(DATA / "sionna-band.npz") as trace:
        offsets, rates = trace["offsets"], example["compare"](**trace)
    separate, shared, none = rates.values()
    assert separate.shape == shared.shape == none.shape == offsets.shape
    assert (shared <= separate + 1e-6).all() and shared.mean() > none.mean() + 0.5
    example["plot"](offsets, rates, tmp_path / "band.png")
    assert (tmp_path / "band.png").stat().st_size
