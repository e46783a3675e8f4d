"""The solve from a user's compiled code, and from C."""

import ctypes
import shutil
import subprocess

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks.reference import gaussian
from fastunisym import capi, kernels

from ..support import ROOT, finish, random_link, start_python

LINK = HD, F, G, SNR = random_link(0)


def assert_same_theta(theta, solution):
    """A vector at a time, to the bit. A whole theta is written in strips, and rounds otherwise."""
    assert (theta == [solution.apply(row) for row in np.eye(len(theta))]).all()
    assert abs(theta - solution.theta).max() < 1e-15


def test_agrees_with_the_python_interface_to_the_bit():
    expected = fus.maximize_rate(*LINK)
    rate, theta, iterations, status = kernels.maximize_rate(*LINK)
    assert (rate, iterations, status) == (
        pytest.approx(expected.rate, 1e-15),
        expected.iterations,
        0,
    )
    assert_same_theta(theta, expected)


def test_the_workspace_keeps_the_solution():
    work, x = kernels.workspace(3, 2, 12), gaussian(np.random.default_rng(0), 12)
    assert kernels.apply_theta(work, x) == kernels.BAD_WORKSPACE
    assert kernels.solve_rate(*LINK, work)[2] == kernels.OK
    assert kernels.apply_theta(work, x * np.nan) == kernels.NOT_FINITE
    expected = fus.maximize_rate(*LINK).apply(x)
    assert kernels.apply_theta(work, x) == kernels.OK
    assert_allclose(x, expected, atol=1e-14)
    assert kernels.write_theta(work, np.empty((5, 5), complex)) == kernels.BAD_SHAPE
    kernels.solve_rate(HD, F, G, -1.0, work)
    assert kernels.apply_theta(work, x) == kernels.BAD_WORKSPACE


def test_failures_are_statuses():
    work = kernels.workspace(3, 2, 12)
    for arguments, status in [
        ((*LINK, work[:-1]), kernels.BAD_WORKSPACE),
        ((*LINK, work[:0]), kernels.BAD_WORKSPACE),
        ((*LINK, kernels.workspace(3, 2, 4)), kernels.BAD_WORKSPACE),
        ((HD, G, F, SNR, work), kernels.BAD_SHAPE),
        ((HD, F * np.nan, G, SNR, work), kernels.NOT_FINITE),
        ((HD, F, G, np.nan, work), kernels.BAD_SNR),
        ((HD, F, G, 1e40, work), kernels.OUT_OF_RANGE),
        ((*LINK, work, -1.0, 9), kernels.BAD_OPTION),
    ]:
        rate, _, found = kernels.solve_rate(*arguments)
        assert found == status and np.isnan(rate)
    assert kernels.solve_rate(*LINK, work, 1e-8, 1)[1:] == (1, kernels.NOT_CONVERGED)
    assert kernels.solve_rate(*LINK, work)[0] == pytest.approx(fus.maximize_rate(*LINK).rate)


def test_runs_in_prange_on_arrays_of_other_kinds():
    @numba.njit(parallel=True)
    def rates(hd, f, g):
        out = np.empty(f.shape[2])
        for i in numba.prange(len(out)):
            work = kernels.workspace(3, 2, 12)
            out[i] = kernels.solve_rate(hd, f[:, :, i], g, 2, work)[0]
        return out

    f = gaussian(np.random.default_rng(0), 3, 12, 20)
    hd, g = HD.real.copy(), G.astype(np.complex64)
    assert_allclose(rates(hd, f, g), fus.maximize_rate(hd, np.moveaxis(f, 2, 0), g, 2).rate, 1e-14)


def test_a_solve_allocates_nothing():
    code = """
        import numba, fastunisym as fus
        from numba.core.runtime import rtsys
        from fastunisym import kernels

        @numba.njit
        def loop(hd, f, g, snr, count):
            work = kernels.workspace(len(f), len(g), f.shape[1])
            for _ in range(count):
                assert kernels.solve_rate(hd, f, g, snr, work)[2] == kernels.OK

        for antennas in 4, 8:
            link = fus.Scenario(20, receive_antennas=antennas, transmit_antennas=antennas).draw()
            loop(*link, 1)
            for count in 0, 50:
                before = rtsys.get_allocation_stats().alloc
                loop(*link, count)
                print(rtsys.get_allocation_stats().alloc - before)
    """
    counts = finish(start_python(code, NUMBA_NRT_STATS=1))[0].split()
    assert len(counts) == 4 and len(set(counts)) == 1 and int(counts[0]) > 0


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_a_c_caller(tmp_path):
    library = tmp_path / "caller.so"
    flags = [
        "-std=c99",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-shared",
        "-fPIC",
        f"-I{capi.get_include()}",
    ]
    subprocess.run(
        ["gcc", *flags, ROOT / "tests" / "kernels" / "caller.c", "-o", library], check=True
    )
    theta, rate = np.empty((12, 12), complex), ctypes.c_double()
    pointers = [
        ctypes.c_void_p(p) for p in (capi.address(), *(a.ctypes.data for a in (HD, F, G, theta)))
    ]
    assert ctypes.CDLL(library).solve(*pointers, ctypes.c_double(SNR), ctypes.byref(rate)) == 0
    expected = fus.maximize_rate(*LINK)
    assert rate.value == pytest.approx(expected.rate, 1e-15)
    assert_same_theta(theta, expected)


def test_the_header_has_the_same_statuses():
    header = (ROOT / "fastunisym" / "include" / "fastunisym.h").read_text()
    for name in set(filter(str.isupper, kernels.__all__)) - {"BAD_OPTION"}:
        assert f"FASTUNISYM_{name} = {getattr(kernels, name)}" in header
