"""Python, ``@njit``, C and MATLAB share one driver."""

import shutil

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastunisym import kernels
from fastunisym.kernels._table import PROBLEMS

from ..cases import DESIGNED, FORMS, case, kinds_of
from .callers import as_mapping, assert_solves_in_c, solve_in_octave
from .support import build, needs

pytestmark = [pytest.mark.cold, needs("gcc", "octave", "mkoctfile")]


def _assert_same_in_c_and_matlab(calls, compiled, folder):
    in_mex = [as_mapping(path)["value"] for path in solve_in_octave(folder, calls)]
    for values in compiled, assert_solves_in_c(calls, build(folder, "problems.c")), in_mex:
        assert_allclose(values, [call.solve().value for call in calls], 1e-12, 1e-12)


def _stacked(link):
    """The same types for any link, so that each function compiles once."""
    return *(x.reshape(-1, *x.shape[-2:]) for x in link[:3]), np.ravel(link.snr) * 1.0


@pytest.mark.parametrize("problem", [name for name in PROBLEMS if name not in DESIGNED])
def test_all_four_front_ends_give_the_same_value(native, problem, tmp_path):

    @numba.njit
    def ideal(hd, f, g, snr, weights, pairs, rates):
        return kernels.solve(problem, hd, f, g, snr, weights, pairs, rates=rates).value

    @numba.njit
    def tuned(hd, f, g, snr, weights, pairs, rates, circuit):
        return kernels.solve(
            problem, hd, f, g, snr, weights, pairs, rates=rates, circuit=circuit
        ).value

    @numba.njit
    def switched(hd, f, g, snr, weights, pairs, rates, bits, states):
        return kernels.solve(
            problem, hd, f, g, snr, weights, pairs, rates=rates, bits=bits, states=states
        ).value

    kinds = (
        "bits",
        "states over a band",
        "plain",
        "band",
        "draws",
        "circuit",
        "circuit of levels",
        "circuit of varactors over a band",
    )
    calls, compiled = [case(problem, kind) for kind in kinds_of(problem, kinds)], []
    for _, link, options in calls:
        own = (np.ravel(options.get(name, [])) for name in ("weights", "pairs", "rates"))
        given = *_stacked(link), *map(np.array, own, (float, int, float))
        if "circuit" in options:
            compiled.append(tuned(*given, options["circuit"]))
        elif options.keys() & {"bits", "states"}:
            states = options.get("states", np.empty((0, 0), complex))
            compiled.append(switched(*given, options.get("bits", 0), states))
        else:
            compiled.append(ideal(*given))
    _assert_same_in_c_and_matlab(calls, compiled, shutil.copytree(native, tmp_path / "lib"))


@pytest.mark.parametrize("problem", ["downlink", "received_power"])
def test_all_four_front_ends_give_the_same_design(native, problem, tmp_path):
    @numba.njit
    def design(hd, f, g, snr, weights, floors, caps, at_most, users, rows, shared, target):
        return kernels.solve(
            problem, hd, f, g, snr, weights, users=users, min_rates=floors, antenna_power=caps,
            limit_rows=rows, at_most=at_most, shared_precoder=shared, target_rows=target,
        ).value  # fmt: skip

    forms, compiled = [form for form in DESIGNED if FORMS[form] == problem], []
    calls = [case(form, kind) for form in forms for kind in ("plain", "band", "draws")]
    for _, link, options in calls:
        reals = (options.get(k, []) for k in ("weights", "min_rates", "antenna_power", "at_most"))
        given = [np.array(x, float, ndmin=1) for x in reals]
        given += [np.array(options.get(k, []), int) for k in ("users", "limit_rows")]
        given += [options.get("shared_precoder", False), options.get("target_rows", 0)]
        compiled.append(design(*_stacked(link), *given))
    _assert_same_in_c_and_matlab(calls, compiled, shutil.copytree(native, tmp_path / "lib"))
