"""Every problem from Octave."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from fastunisym.kernels._options import COMPILED, OF_CIRCUIT
from fastunisym.kernels._table import PROBLEMS

from ..cases import FORMS, Case, assert_agrees, case, kinds_of, widening
from ..generated import camel
from ..support import random_link
from .callers import as_mapping, solve_in_octave
from .support import needs, octave_in

pytestmark = [pytest.mark.cold, needs("gcc", "octave", "mkoctfile")]


@pytest.fixture(scope="module")
def folder(portable, tmp_path_factory):
    return shutil.copytree(portable, tmp_path_factory.mktemp("problems") / "lib")


@pytest.mark.parametrize("form", FORMS)
def test_octave_gives_pythons_result_files(folder, form):
    calls = [case(form, kind) for kind in kinds_of(form)]
    for call, path in zip(calls, solve_in_octave(folder, calls), strict=True):
        assert_agrees(call, as_mapping(path))
        assert fus.load_result(path).value == as_mapping(path)["value"]


def test_circuits_have_names_in_matlab(native, tmp_path):
    folder = shutil.copytree(native, tmp_path / "lib")  # which rounds as Python does
    hd, f, g, snr = link = random_link(0, batch=(2,))
    wirings = {
        "'stem'": fus.Circuit.stem(12, 3),
        "'band', 'Width', 2": fus.Circuit.band(12, 2),
        "'groups', 'GroupSize', 3": fus.Circuit.groups(12, 3),
        "'groups'": fus.Circuit.groups(12, 12),
        "uint8([8 3; 4 4])": fus.Circuit(12, [(7, 2), (3, 3)]),
    }
    call = f"fastunisym_solve('rate', Hd, F, G, {snr}, 'Circuit', WIRING, 'Levels', [1 -1 1] / 50"
    code = (
        f"r = {call}); r = {call}, 'Start', r.settings, 'MaxIter', 0); save -v6 r{i}.mat -struct r"
        .replace("WIRING", wiring) for i, wiring in enumerate(wirings)
    )  # fmt: skip
    arrays = {name: np.moveaxis(a, 0, 2) for name, a in {"Hd": hd, "F": f, "G": g}.items()}
    octave_in(folder, "; ".join(code), **arrays)
    for i, wiring in enumerate(wirings.values()):
        circuit = fus.Circuit(12, wiring.ends, part=fus.Reactance(levels=[-0.02, 0.02]))
        found = fus.load_result(folder / f"r{i}.mat")
        assert (found.circuit.ends == circuit.ends).all() and found.circuit.part == circuit.part
        assert_allclose(found.value, fus.maximize_rate(*link, circuit=circuit).value, 1e-9)
        assert_allclose(found.value, fus.rate(*link, found), 1e-9)


def test_an_empty_value_is_the_default_and_a_number_may_have_any_class(folder):
    names = ", ".join(repr(camel(option)) for option in (*COMPILED, *OF_CIRCUIT))
    hd, f, g, _ = random_link(0)
    found = octave_in(
        folder,
        f"""solve = @(problem, varargin) fastunisym_solve(problem, Hd, F, G, varargin{{:}});
        plain = solve('downlink', 2); count = 0;
        for name = {{{names}, 'Theta'}}, for empty = {{[], '', {{}}, zeros(1, 0, 'int8')}}
            count += isequal(solve('downlink', 2, name{{1}}, empty{{1}}), plain);
        end, end
        for kind = {{'double', 'single', 'int8', 'uint16', 'int64'}}
            n = @(x) cast(x, kind{{1}});
            r.(kind{{1}}) = {{
                solve('downlink', n(2), 'Users', n([2 1]), 'Weights', n([1 3]), 'GroupSize', n(4))
                solve('pairs', 2, 'Pairs', n([1 1; 2 1]), 'Restarts', n(1), 'Precode', n(1))
                solve('power', 2, 'Rates', n(1), 'Surface', n(eye(12)))}};
            assert(isequal(r.(kind{{1}}), r.double));
        end
        clear solve n""",
        Hd=hd, F=f, G=g,
    )  # fmt: skip
    assert found["count"].item() == 4 * (len(COMPILED) + len(OF_CIRCUIT) + 1)


def test_each_link_may_have_its_own_rates_and_held_surface(folder):
    hd, f, g, snr = random_link(4, batch=(4,))
    rates, theta = np.linspace(0.1, 1.2, 12).reshape(4, 3), fus.maximize_rate(hd, f, g, snr).theta
    hd[2, 1] = f[2, 1] = 0
    with pytest.warns(fus.ConvergenceWarning, match="out of reach"):
        expected = fus.minimize_power(hd, f, g, snr, rates=rates, surface=theta)
    links = {"Hd": hd, "F": f, "G": g, "theta": theta, "rates": rates}
    found = octave_in(
        folder,
        f"""r = fastunisym_solve('power', Hd, F, G, {snr}, 'Rates', rates, 'Surface', theta);
        [~, id] = lastwarn(); value = r.value; user_rates = r.user_rates;
        assert(r.converged, [true true false true]); assert(r.lossless, true)""",
        **{name: np.moveaxis(array, 0, -1) for name, array in links.items()},
    )
    assert found["id"].item() == "fastunisym:unreachable" and found["value"][0, 2] == np.inf
    assert_allclose(found["value"][0], expected.value, 1e-9)
    assert_allclose(found["user_rates"].T, rates * [[1], [1], [0], [1]], 1e-9)


def test_each_link_may_have_its_own_bounds_and_be_impossible(folder):
    hd, f, g, snr = link = random_link(4, batch=(3,))
    floors = np.array([[0.5, 1.0], [40.0, 1.0], [1.0, 2.0]])
    with pytest.warns(fus.ConvergenceWarning, match="no design"):
        expected = Case("received_power", link, {"target_rows": 1, "min_rates": floors}).solve()
    links = {"Hd": hd, "F": f, "G": g, "floors": floors}
    call = (
        f"fastunisym_solve('received_power', Hd, F, G, {snr}, 'TargetRows', 1, 'MinRates', floors"
    )
    found = octave_in(
        folder,
        f"""r = {call}); [~, id] = lastwarn(); save -v6 r.mat -struct r;
        again = {call}, 'MaxIter', 0, 'Start', struct('theta', r.theta, 'precoder', r.precoder));
        again = again.value""",
        **{name: np.moveaxis(array, 0, -1) for name, array in links.items()},
    )
    loaded = fus.load_result(folder / "r.mat")
    assert found["id"].item() == "fastunisym:infeasible"
    assert loaded.feasible.tolist() == loaded.converged.tolist() == [True, False, True]
    assert_allclose([loaded.value, found["again"][0]], [expected.value] * 2, 1e-6)
    assert_allclose(loaded.slacks[::2], expected.slacks[::2], atol=1e-5)


def test_links_lie_along_the_third_axis(folder):
    hd, f, g, _ = random_link(4, batch=(3,))
    link = fus.Link(hd, f, g[0], np.array([1.0, 2.0, 5.0]))
    calls = [case(problem, "groups")._replace(link=link) for problem in PROBLEMS]
    calls += [call._replace(options=call.options | {"start": call.solve()}) for call in calls]
    calls.append(widening())
    for call, path in zip(calls, solve_in_octave(folder, calls), strict=True):
        expected, found = call.solve(), fus.load_result(path)
        assert_allclose(found.history[:, [0, -1]], expected.history[:, [0, -1]], 1e-8, 1e-12)
        if expected.rate is not None:
            assert_allclose(
                fus.rate(*call.link, found.theta), fus.rate(*call.link, expected.theta), 1e-4
            )
            assert_allclose(found.covariance, expected.covariance, atol=1e-4)


def test_what_may_be_left_out(folder):
    found = octave_in(
        folder,
        """r = fastunisym_solve('rate', [], ones(1, 2e5), single(ones(1, 2e5)), 1, 'theta', false);
        assert(~isfield(r, 'theta')); rate = r.rate;
        r = fastunisym_solve('gain', 1, [3 4i], [0 2], [], 'Start', []);
        assert(~isfield(r, 'rate')); gain = r.value;
        r = fastunisym_solve('mse', [], magic(4), hilb(4), 1, 'MaxIter', 1);
        assert(r.converged, false); [~, id] = lastwarn(); text = evalc('help fastunisym_solve')""",
    )
    assert_allclose([found["rate"].item(), found["gain"].item()], [np.log2(1 + 4e10), 121])
    assert found["id"].item() == "fastunisym:notConverged"
    assert all(f"'{problem}'" in found["text"].item() for problem in PROBLEMS)


LINK = "Hd, F, G, 1"
REFUSALS = {
    "arguments": ["", "'rate', Hd, F, G", f"'rate', {LINK}, 'Tol'"],
    "problem": [f"'Rate', {LINK}", f"repmat('r', 1, 999), {LINK}"],
    "option": [
        f"'rate', {LINK}, {option}" for option in (
            "'Group', 1", "'GroupSize', 2", "'GroupSize', 0", "'Restarts', 1.5", "'MaxIter', NaN",
            "'Tol', -1", "'SharedAxis', 1", "'Weights', [1 1 1]", "'Pairs', [3 2]",
            "'Reciprocal', 2", "'Users', 3", "'Precode', true", "'Rates', 1", "'MinRates', 1",
        )
    ] + ["'min_rate', Hd, F, G, 1:2, 'SharedAxis', 3", f"'downlink', {LINK}, 'Users', [3 0]"]
    + [f"'downlink', {LINK}, 'SharedPrecoder', true"],
    "users": [f"'downlink', {LINK}, 'Users', {u}" for u in ("[2 2]", "[1 1]")],
    "rates": [
        f"'power', {LINK}", *(f"'downlink', {LINK}, 'MinRates', {r}" for r in ("-1", "[1 1]")),
        *(f"'power', {LINK}, 'Rates', {r}" for r in ("[1 1]", "-1", "NaN", "2", "[]", "eye(2)")),
    ],
    "limits": [f"'received_power', {LINK}"] + [
        f"'downlink', {LINK}, {option}" for option in (
            "'AntennaPower', 0", "'AntennaPower', 1:3", "'LimitRows', 1", "'AtMost', 1",
            "'LimitRows', 3, 'AtMost', 1", "'LimitRows', 1, 'AtLeast', 2, 'AtMost', 1",
        )
    ],
    "surface": [
        f"'rate', {LINK}, 'Surface', {s}" for s in ("NaN(5)", "struct('a', 1)", "0, 'GroupSize', 1")
    ],
    "circuit": [
        f"'rate', {LINK}, {option}" for option in ("'Q', 9", *(f"'Circuit', {c}" for c in (
            "'tree'", "[1 6]", "[1 2 3]", "[1 2; 2 1]", "[1 2], 'Width', 1", "'groups', 'Width', 2",
            "'stem', 'GroupSize', 1", "'stem', 'Surface', 0", "'band', 'Q', -1",
            "'band', 'Part', 'diode'", "'band', 'L1', 1e-9", "'band', 'Levels', [1 2] * 1e-12",
            "'band', 'Levels', NaN", "'band', 'Part', 'varactor'",
            "'band', 'Part', 'varactor', 'Frequency', 2.4",
            "'band', 'Part', 'varactor', 'Frequency', [2e9 3e9]",
        )))
    ],
    "states": [
        f"'rate', {LINK}, {option}" for option in (
            "'Bits', 11", "'States', [1 2]", "'States', [1 -1], 'Bits', 1",
            "'States', [1 -1; 1i -1i]", "'Bits', 1, 'Circuit', 'band'",
        )
    ],
    "type": [
        f"1, {LINK}", "'rate', Hd, {F}, G, 1", "'rate', Hd, F, G, 1i", "'rate', Hd, F, G, ''",
        f"'rate', {LINK}, 2, 2", f"'rate', {LINK}, 'Tol', 'small'",
        f"'rate', {LINK}, 'Start', {{1}}", f"'uplink', {LINK}, 'Weights', [1 1i]",
    ],
    "size": [
        "'rate', Hd', F, G, 1", "'rate', Hd, F, G', 1", "'rate', [], [], [], 1",
        "'rate', Hd, ones(3, 5, 2), G, 1:3", "'rate', zeros(3, 2, 0), F, G, 1",
        f"'rate', {LINK}, 'Start', eye(4)", "'downlink', [], ones(65, 5), G, 1",
        f"'rate', {LINK}, 'Start', repmat(eye(5), 1, 1, 2), 'SharedAxis', 3",
        f"'rate', {LINK}, 'Surface', 1",
        "'rate', [], ones(1, 3e6), ones(1, 3e6), 1",
    ],
    "weights": [f"'uplink', {LINK}, 'Weights', {w}" for w in ("[1 1 1]", "[1 -1]", "[0 0]")],
    "pairs": [f"'pairs', {LINK}", *(f"'pairs', {LINK}, 'Pairs', {p}" for p in ("[1 1]", "1:3"))],
    "start": [f"'rate', {LINK}, 'Start', {s}" for s in ("ones(5)", "NaN(5)", "struct('a', 1)")]
    + [f"'rate', {LINK}, 'Circuit', [1 1], 'Start', {s}" for s in ("NaN(1, 5)", "struct('a', 1)")],
    "notFinite": [
        "'mse', Hd * NaN, F, G, 1", "'rate', Hd, cat(3, F, F * Inf), G, 1, 'SharedAxis', 3",
    ],
    "snr": [
        "'rate', Hd, F, G, -10", "'rate', Hd, F, G, []", "'rate', Hd, F, G, [1, NaN]",
        "'power', Hd, F, G, [], 'Rates', 1",
    ],
    "outOfRange": ["'uplink', Hd, F, G, 1e40"],
}  # fmt: skip


def test_bad_input_is_an_error_with_an_identifier(folder):
    calls = {f"fastunisym_solve({a})": id for id, each in REFUSALS.items() for a in each}
    attempts = [f"try, r = {c}; ids{{end + 1}} = '?'; catch e, ids{{end + 1}} = e.identifier; end"
                for c in calls]  # fmt: skip
    after = f"clear e; r = fastunisym_solve('rate', {LINK}); after = r.rate"
    link = {"Hd": np.ones((3, 2)), "F": np.ones((3, 5)), "G": np.ones((2, 5))}
    found = octave_in(folder, f"ids = {{}}; {'; '.join(attempts)}; {after}", **link)
    raised = dict(zip(calls, (each.item() for each in found["ids"][0]), strict=True))
    assert raised == {call: f"fastunisym:{id}" for call, id in calls.items()}
    assert found["after"] > 0


def test_an_option_of_another_problem_is_named(folder):
    calls = {
        "Weights": "'leakage', 1, 1, 1, 1, 'Pairs', [1 1], 'Weights', 1",
        "Pairs": "'downlink', 1, 1, 1, 1, 'Weights', 1, 'Pairs', [1 1]",
        "Users": "'pairs', 1, 1, 1, 1, 'Pairs', [1 1], 'Precode', true, 'Users', 1",
        "Precode": "'downlink', 1, 1, 1, 1, 'Users', 1, 'Precode', true",
        "Rates": "'downlink', 1, 1, 1, 1, 'Users', 1, 'Rates', 1",
    }
    attempts = (
        f"try, fastunisym_solve({a}); catch, {k} = lasterr(); end" for k, a in calls.items()
    )
    found = octave_in(folder, "; ".join(attempts))
    assert all(found[name].item().endswith(f"does not take {name}") for name in calls)
