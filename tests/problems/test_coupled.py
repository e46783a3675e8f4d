"""Every call on coupled elements means what is built, by the network's own equations."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import nodal, reference

from ..model.test_coupling import SNR, line, network
from ..support import PROBLEMS, blocks_mask, downlink_rates

pytestmark = pytest.mark.filterwarnings("error")

M = 8
Z = (np.zeros((2, 3)), *line(m=M)[1:])
MODEL, BLIND = fus.Coupling(*Z), fus.Coupling(*Z[:3], 50 * np.eye(M))
OTHER = fus.Coupling(*Z[:3], line(m=M, spacing=0.4)[3])


def copies(model):
    return [np.array(x) for x in model.channels]


@pytest.fixture(params=["its own channels", "the keyword", "unpickled ones", "views", "multiples"])
def call(request):
    """Call with the model's channels, in each way that names the model."""
    channels = {
        "its own channels": MODEL.channels,
        "the keyword": copies(MODEL),
        "unpickled ones": pickle.loads(pickle.dumps(MODEL.channels)),
        "multiples": [np.stack([2 * x.copy(), x])[0] / 2 for x in MODEL.channels],
        "views": [x[None][0] for x in fus.Coupling(*Z).channels],
    }[request.param]
    named = {"coupling": MODEL} if request.param == "the keyword" else {}
    return lambda function, *rest, **options: function(*channels, SNR, *rest, **named, **options)


def built(b, impedances=Z):
    return reference.rate(network(*impedances, b.toarray() if hasattr(b, "toarray") else b), SNR)


def susceptance_of(scattering):
    return np.linalg.solve(np.eye(M) + scattering, np.eye(M) - scattering).imag / 50


def test_other_results_of_hops_are_plain():
    hd, f, g = MODEL.channels
    for found in hd + f @ g.conj().T, abs(f), f.sum(axis=0):
        assert type(found) is np.ndarray
    assert type(np.linalg.norm(f)) is type(f.real.max()) is np.float64
    mixed = map(np.stack, zip(MODEL.channels, OTHER.channels, strict=True))
    assert fus.maximize_rate(*mixed, SNR).coupling is None


def test_an_uncoupled_call_of_the_same_shapes_does_not_hide_the_coupling(call):
    fus.maximize_rate(*copies(BLIND), SNR, group_size=1)
    found = call(fus.maximize_rate, group_size=1)
    assert_allclose(found.rate, built(found.susceptance(50)))


def test_a_circuit_that_was_tuned_without_the_coupling(call):
    circuit = fus.Circuit.band(M, 1, part=fus.Varactor(), frequency=2.4e9)
    design = fus.maximize_rate(*copies(BLIND), SNR, circuit=circuit)
    h = network(*Z, nodal.admittance_matrix(circuit, design.settings) / 1j)
    held = call(fus.maximize_rate, surface=design)
    rates = [call(fus.rate, design), held.rate, call(fus.rate, MODEL.theta(design.theta))]
    assert_allclose(rates, reference.rate(h, SNR))
    assert_allclose(reference.channel(*MODEL.channels, held.theta), h)
    assert (held.settings == design.settings).all() and held.rate < design.rate - 0.1
    beams = np.eye(3, 2)
    assert_allclose(call(fus.downlink_rates, design, beams), downlink_rates(h, SNR, beams))


@pytest.mark.parametrize(("model", "size"), [(BLIND, 1), (BLIND, 4), (BLIND, M), (OTHER, M)])
def test_an_ideal_design_for_other_elements(call, model, size):
    designs = [fus.maximize_rate(*model.channels, SNR, group_size=size)]
    if size < M:
        designs.append(fus.maximize_rate(*copies(model), SNR, group_size=size))
    expected = built(designs[0].susceptance())
    if model is BLIND:
        assert_allclose(built(susceptance_of(designs[0].theta)), expected)
    for design in *designs, designs[0].theta:
        assert_allclose(call(fus.rate, design), expected)
        assert_allclose(built(call(fus.maximize_rate, surface=design).susceptance()), expected)


def test_no_surface_scatters_nothing(call):
    nothing = fus.maximize_rate(*copies(BLIND), SNR, surface=0)
    rates = [call(fus.rate, x) for x in (0, None, nothing)]
    rates += [call(fus.maximize_capacity, surface=0).rate, *call(fus.downlink_rates, 0, "mrt")]
    assert_allclose(rates, 0, atol=1e-12)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("options", [{}, {"group_size": 2}, {"surface": 0}], ids=str)
def test_every_problem_has_the_value_of_its_circuit(name, options):
    (solve, measure, _), impedances = PROBLEMS[name], line(m=M)
    model = fus.Coupling(*impedances)
    found = solve(*copies(model), 1e12, coupling=model, restarts=0, **options)
    b = found.susceptance()
    assert found.coupling is model and not b[~blocks_mask(M, options.get("group_size", M))].any()
    expected = measure(network(*impedances, b), 1e12, found)
    assert_allclose(found.value, expected, rtol=1e-6, atol=1e-25)


@pytest.mark.parametrize("options", [{"group_size": 1}, {"circuit": fus.Circuit.groups(M, 1)}])
def test_a_diagonal_surface_is_the_coupled_circuit(call, options):
    found = call(fus.maximize_rate, **options)
    assert_allclose([found.rate, call(fus.rate, found.theta)], built(np.diag(found.settings)))


def test_groups_begin_at_a_start(call):
    unaware = fus.maximize_rate(*copies(BLIND), SNR, group_size=1)
    diagonal = call(fus.maximize_rate, group_size=1)
    for start in unaware, diagonal:
        for given, size in (start, 2), (start.theta, 2), (start, M):
            found = call(fus.maximize_rate, group_size=size, start=given)
            assert found.history[0] > built(start.susceptance()) - 1e-6


SOLVERS = {
    "rate": fus.maximize_rate,
    "takagi_mm": fus.baselines.takagi_mm,
    "unitary_projected": fus.baselines.unitary_projected,
    "low_cost": fus.baselines.low_cost,
    "bound": lambda *link, **options: fus.bound_rate(*link, **options).solution,
}


@pytest.mark.parametrize("name", SOLVERS)
def test_a_result_gives_the_coupled_circuit(call, name, tmp_path):
    best, (_, f, g) = call(SOLVERS[name]), copies(MODEL)
    fus.save_result(tmp_path / "best.mat", best)
    for found in best, fus.load_result(tmp_path / "best.mat"), pickle.loads(pickle.dumps(best)):
        circuits = (
            found.susceptance(),
            found.susceptance(75),
            fus.realize(found, f, g, circuit="full"),
        )
        circuits += (fus.realize(found, 3 * f, g), MODEL.realize(found))
        assert_allclose([built(b) for b in circuits], best.rate, rtol=1e-6)
        assert_allclose([fus.rate(*copies(MODEL), SNR, x) for x in (found, found.theta)], best.rate)


def test_a_reduction_remembers_the_coupling():
    hd, f, g = MODEL.channels
    reduction = fus.reduce_channels(f, g)
    best = reduction.expand(fus.maximize_rate(hd, *reduction.channels, SNR))
    assert_allclose(built(best.susceptance()), best.rate)


def test_a_stack_of_links_behind_one_surface():
    links = [(Z[0], Z[1] * turn, Z[2], Z[3]) for turn in (1, 1j ** np.arange(M))]
    stack = map(np.stack, zip(*(fus.Coupling(*z).channels for z in links), strict=True))
    found = fus.maximize_rate(*stack, SNR, coupling=MODEL, group_size=1)
    assert_allclose(
        found.rate, [built(b, z) for b, z in zip(found.susceptance(), links, strict=True)]
    )


def test_a_model_in_single_precision_is_saved_as_it_is(tmp_path):
    *paths, z_ii = line(m=32, loss=0.0)
    with pytest.warns(RuntimeWarning, match="nearly singular"):
        model = fus.Coupling(*paths, z_ii.astype(np.complex64))
        fus.save_result(tmp_path / "best.npz", best := fus.maximize_rate(*model.channels, SNR))
        loaded = fus.load_result(tmp_path / "best.npz")
    assert_allclose(loaded.coupling.channels[1], model.channels[1], atol=1e-12)
    for refused in best.susceptance, lambda: fus.bound_rate(*model.channels, SNR):
        with pytest.raises(ValueError, match="ohmic loss"):
            refused()


def test_refusals(call):
    foreign = fus.Circuit.groups(M, 1, coupling=OTHER)
    unknown = fus.maximize_rate(*copies(MODEL), SNR)
    for message, refused in [
        ("different z_ii", lambda: call(fus.maximize_rate, circuit=foreign)),
        ("different z_ii", lambda: fus.maximize_rate(*MODEL.channels, SNR, coupling=OTHER)),
        ("not its channels", lambda: fus.maximize_rate(*copies(MODEL), SNR, circuit=foreign)),
        ("not its channels", lambda: fus.rate(*copies(BLIND), SNR, call(fus.maximize_rate))),
        ("the two differ", lambda: call(fus.rate, fus.random_point(M, 0))),
        ("the two differ", lambda: call(fus.maximize_rate, surface=unknown)),
        ("reciprocal parts", lambda: call(fus.maximize_rate, group_size=2, reciprocal=False)),
        ("reciprocal parts", lambda: call(fus.maximize_rate, group_size=2, method="phases")),
        ("no bound for groups", lambda: call(fus.bound_rate, group_size=2)),
        ("cannot be None", lambda: fus.maximize_rate(None, *MODEL.channels[1:], SNR)),
        ("no sectors", lambda: fus.sectors(*MODEL.channels[1:], receivers=1)),
        ("is for 8 elements", lambda: fus.rate(*fus.Scenario().draw(0), 0, coupling=MODEL)),
    ]:
        with pytest.raises(ValueError, match=message):
            refused()
    with pytest.raises(TypeError, match="coupling must be a Coupling"):
        fus.maximize_rate(*MODEL.channels, SNR, coupling=Z[3])
