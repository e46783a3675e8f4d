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
from fastunisym import _checks, capi, kernels
from fastunisym._checks import circuits as ranges
from fastunisym.kernels._embedded import njit, rows, tuned
from fastunisym.kernels._embedded import refusals as checks
from fastunisym.kernels._runtime import addresses
from fastunisym.kernels._table import PROBLEMS

from ..cases import CIRCUITS, assert_agrees, case
from ..support import ROOT, finish, random_link, start_python

LINK = HD, F, G, SNR = random_link(0)


def test_agrees_with_the_python_interface_to_the_bit():
    expected = fus.maximize_rate(*LINK)
    rate, theta, iterations, status = kernels.maximize_rate(*LINK)
    assert (rate, iterations, status) == (
        pytest.approx(expected.rate, 1e-15),
        expected.iterations,
        0,
    )
    assert (theta == expected.theta).all()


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


@pytest.mark.cold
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
            link = fus.Scenario(20, receive_antennas=antennas, transmit_antennas=antennas).draw(0)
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
    assert (theta == expected.theta).all()


def test_the_header_has_the_same_statuses():
    header = (ROOT / "fastunisym" / "include" / "fastunisym.h").read_text()
    for name in set(filter(str.isupper, kernels.__all__)):
        assert f"FASTUNISYM_{name} = {getattr(kernels, name)}" in header


def test_compiled_callers_have_room_for_every_row_of_the_table():
    """A row with a new output or option needs a field in the header's structs."""
    with pytest.raises(ValueError, match=f"above the limit of {checks.MOST_USERS};"):
        _checks.users(checks.MOST_USERS + 1, "rows of H")
    _checks.rates(checks.HIGHEST_RATE, (1, 1))
    with pytest.raises(ValueError, match=f"nor above {checks.HIGHEST_RATE:g},"):
        _checks.rates(checks.HIGHEST_RATE + 1, (1, 1))
    assert 2 * checks.MOST_USERS <= addresses.STACK_WORDS
    others = "shared_axis", "method", "reduce", "covariance"
    for problem in (form for row in PROBLEMS.values() for form in rows.forms_of(row)):
        assert sum(slot.words > 0 for slot in rows._row(problem).outputs) == len(problem.outputs)
        assert set(problem.options) <= {*rows.OwnOptions._fields, *others}


def test_solve_names_a_wrong_problem_or_caller():
    with pytest.raises(numba.TypingError, match="one of 'rate', 'capacity'"):
        numba.njit(lambda: kernels.solve("rates", HD, F, G, SNR))()
    with pytest.raises(TypeError, match="is for @njit code"):
        kernels.solve("rate", *LINK)


@pytest.mark.cold
def test_solve_gives_pythons_answers():
    """One function holds all the calls, since each such function takes long to compile."""
    groups, band, resumed = (case("downlink", k) for k in ("groups", "band", "resumed"))
    pairs, weights = case("pairs", "restarts"), groups.options["weights"]

    @numba.njit(parallel=True)
    def answers(link, band, moved, theta, precoder, pair_weights):
        hd, f, g, snr = link
        values = np.empty(3)
        for i in numba.prange(3):
            values[i] = kernels.solve("downlink", hd, f, g, i + 1, theta=False).value
        refusals = (
            kernels.solve("downlink", hd, g, f, snr).status,
            kernels.solve("downlink", hd, f, g, None).status,
            kernels.solve("downlink", hd, f, g, snr, weights=(1, 2)).status,
            kernels.solve("downlink", hd, f, g, snr, start=f).status,
        )
        return (
            values,
            refusals,
            kernels.solve("downlink", hd, f, g, snr, weights, group_size=2),
            kernels.solve("downlink", band.hd, band.f, band.g, band.snr, weights),
            kernels.solve(
                "downlink", moved, f, g, snr, weights, start=theta, start_precoder=precoder
            ),
            kernels.solve(
                "pairs", hd, f, g, snr, pair_weights, ((1, 1), (2, 1)), 0, 2, 1e-9, max_iter=400
            ),
        )

    start, link = resumed.options["start"], groups.link
    resumed = resumed._replace(options=resumed.options | {"start": (start.theta, start.precoder)})
    values, refusals, *found = answers(
        link, band.link, resumed.link.hd, start.theta, start.precoder, pairs.options["weights"]
    )
    assert (values == fus.maximize_downlink(*link[:3], [1, 2, 3]).value).all()
    assert refusals == (kernels.BAD_SHAPE, kernels.BAD_SNR, kernels.BAD_WEIGHTS, kernels.BAD_START)
    for call, answer in zip((groups, band, resumed, pairs), found, strict=True):
        expected = call.solve()
        assert_agrees(call, answer._asdict(), 1e-14)
        assert (answer.status, answer.iterations) == (kernels.OK, expected.iterations)
        assert answer.user_rates.shape == expected.user_rates.shape
    assert found[1].precoder.shape == (5, 2, 3)


@pytest.mark.cold
def test_solve_takes_the_other_surfaces_and_precoders(monkeypatch):
    """Each call links the code for an option only if it has that option."""
    linked, describer = set(), njit.describer

    def recorded(forms, *, unitary, circuits):
        assert not any(form.terms for form in forms)
        linked.add((forms[0].name, forms[0] is not forms[1], unitary, circuits))
        return describer(forms, unitary=unitary, circuits=circuits)

    monkeypatch.setattr(njit, "describer", recorded)
    calls = (
        case("users", "nonreciprocal start"), case("precode", "plain"), case("power", "held"),
        case("min_rate", "no surface"),
    )  # fmt: skip

    @numba.njit
    def answers(link, weights, start, rates, held):
        hd, f, g, snr = link
        statuses = (
            kernels.solve("power", hd, f, g, snr, rates=-rates, surface=held).status,
            kernels.solve("power", hd, f, g, snr, rates=rates, surface=f).status,
            kernels.solve("power", 0 * hd, f, g, snr, rates=rates, surface=0 * held).status,
        )
        return (
            statuses,
            kernels.solve(
                "downlink", hd, f, g, snr, weights, start=start, users=(2, 1), reciprocal=False
            ),
            kernels.solve("pairs", hd, f, g, snr, pairs=((1, 1), (2, 1)), precode=True),
            kernels.solve("power", hd, f, g, snr, rates=rates, surface=held),
            kernels.solve("min_rate", hd, f, g, snr, surface=0),
        )

    options = calls[2].options | calls[0].options
    statuses, *found = answers(
        calls[0].link, *(options[name] for name in ("weights", "start", "rates", "surface"))
    )
    assert statuses == (kernels.BAD_RATES, kernels.BAD_SURFACE, kernels.UNREACHABLE)
    for call, answer in zip(calls, found, strict=True):
        assert answer.status == kernels.OK
        assert_agrees(call, answer._asdict(), 1e-12)
    assert linked == {
        ("downlink", True, True, False), ("pairs", True, False, False),
        ("power", False, False, False), ("min_rate", False, False, False),
    }  # fmt: skip


@pytest.mark.cold
def test_solve_takes_constraints():
    limited, shared = case("limits", "plain"), case("shared", "resumed band")

    @numba.njit
    def design(link, min_rates, antenna_power, at_most):
        hd, f, g, snr = link
        return kernels.solve(
            "downlink", hd, f, g, snr, min_rates=min_rates, antenna_power=antenna_power,
            limit_rows=1, at_most=at_most,
        )  # fmt: skip

    @numba.njit
    def resume(band, weights, theta, precoder):
        return kernels.solve(
            "downlink", band.hd, band.f, band.g, band.snr, weights, users=(2, 1), start=theta,
            start_precoder=precoder, min_rates=(0.25, 0.5), shared_precoder=True,
        )  # fmt: skip

    def answer(min_rates=(), antenna_power=(0.9, 1.3), at_most=2.0):
        return design(limited.link, np.array(min_rates, float), antenna_power, at_most)

    assert_agrees(limited, answer()._asdict(), 1e-12)
    impossible = answer([40])
    assert (impossible.status, impossible.value) == (kernels.INFEASIBLE, -np.inf)
    assert impossible.slacks.shape == (5,) and impossible.slacks[:2].min() < 0
    assert answer([1, 1, 1]).status == kernels.BAD_MIN_RATES
    assert answer(antenna_power=(1.0, 0.0)).status == kernels.BAD_ANTENNA_POWER
    assert answer(at_most=np.nan).status == kernels.BAD_LIMITS
    start = shared.options["start"]
    found = resume(shared.link, shared.options["weights"], start.theta, start.precoder)
    assert found.precoder.shape == (1, 2, 3)
    assert_agrees(shared, found._asdict())


@pytest.mark.cold
def test_solve_tunes_a_circuit():
    @numba.njit
    def tune(hd, f, g, snr, circuit, start):
        return kernels.solve("rate", hd, f, g, snr, circuit=circuit, start=start)

    @numba.njit(parallel=True)
    def values(hd, f, g, circuit):
        out = np.empty(3)
        for i in numba.prange(3):
            out[i] = kernels.solve("rate", hd, f, g, i + 1.0, circuit=circuit).value
        return out

    for kind in CIRCUITS:
        call = case("rate", kind)
        start = np.array(getattr(call.options.get("start"), "settings", ()))
        assert_agrees(call, tune(*call.link, CIRCUITS[kind], start)._asdict(), 1e-14)
    circuit, none = CIRCUITS["circuit"], np.empty(0)
    assert (
        values(HD, F, G, circuit) == fus.maximize_rate(HD, F, G, [1, 2, 3], circuit=circuit).value
    ).all()
    assert tune(*LINK, circuit, np.zeros(3)).status == kernels.BAD_START
    coupling = fus.Coupling(HD, F, G.T, 50 * np.eye(12))
    for other in (
        fus.Circuit.stem(11, 2),
        fus.Circuit.stem(13, 2),
        fus.Circuit.stem(12, 2, coupling=coupling),
    ):
        assert tune(*LINK, other, none).status == kernels.BAD_CIRCUIT
    with pytest.raises(numba.TypingError, match=r"must be a fastunisym\.Circuit"):
        tune(*LINK, 4, none)


def test_compiled_callers_refuse_the_parts_that_python_does():
    assert tuned.FARADS == (ranges._SMALLEST_CAPACITANCE, ranges._LARGEST_CAPACITANCE)
    assert (tuned.HERTZ, tuned.MOST_LEVELS) == (ranges._FREQUENCIES, ranges._MOST_LEVELS)
    assert tuned.MOST_HENRIES == ranges._LARGEST_INDUCTANCE
