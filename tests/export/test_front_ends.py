"""Python, ``@njit``, C and MATLAB share one driver."""

import shutil

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastunisym import kernels
from fastunisym.kernels._table import PROBLEMS

from ..cases import case, kinds_of
from .callers import as_mapping, assert_solves_in_c, solve_in_octave
from .support import build, needs

pytestmark = [pytest.mark.cold, needs("gcc", "octave", "mkoctfile")]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_all_four_front_ends_give_the_same_value(native, problem, tmp_path):
    folder = shutil.copytree(native, tmp_path / "lib")

    @numba.njit
    def ideal(hd, f, g, snr, weights, pairs, rates):
        return kernels.solve(problem, hd, f, g, snr, weights, pairs, rates=rates).value

    @numba.njit
    def tuned(hd, f, g, snr, weights, pairs, rates, circuit):
        return kernels.solve(
            problem, hd, f, g, snr, weights, pairs, rates=rates, circuit=circuit
        ).value

    kinds = (
        "plain",
        "band",
        "draws",
        "circuit",
        "circuit of levels",
        "circuit of varactors over a band",
    )
    calls, compiled = [case(problem, kind) for kind in kinds_of(problem, kinds)], []
    for _, link, options in calls:
        arrays = (x.reshape(-1, *x.shape[-2:]) for x in link[:3])  # so that each compiles once
        own = (np.ravel(options.get(name, [])) for name in ("weights", "pairs", "rates"))
        given = *arrays, np.ravel(link.snr) * 1.0, *map(np.array, own, (float, int, float))
        compiled.append(
            tuned(*given, options["circuit"]) if "circuit" in options else ideal(*given)
        )
    in_mex = [as_mapping(path)["value"] for path in solve_in_octave(folder, calls)]
    for values in compiled, assert_solves_in_c(calls, build(folder, "problems.c")), in_mex:
        assert_allclose(values, [call.solve().value for call in calls], 1e-12, 1e-12)
