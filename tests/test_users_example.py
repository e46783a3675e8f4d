import runpy

import numpy as np

from .support import ROOT


def test_more_elements_and_more_connections_give_more_rate(tmp_path):
    example = runpy.run_path(ROOT / "examples" / "users.py")
    rates = example["sum_rates"]((8, 16), draws=3)
    table = np.array(list(rates.values()))
    assert (np.diff(table, axis=0) < 0).all() and (np.diff(table, axis=1) > 0).all()
    example["plot"]((8, 16), rates, tmp_path / "users.png")
    assert (tmp_path / "users.png").stat().st_size
