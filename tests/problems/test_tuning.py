"""Circuits of real parts, against a nodal analysis that shares no code with the kernels."""

import gc
import itertools
import pickle
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

import fastunisym as fus
from benchmarks import nodal, reference

from ..support import PROBLEMS, interrupted, pick, random_link, rate_of

HERTZ, BAND = 2.4e9, np.linspace(2.2e9, 2.6e9, 3)
PARTS = {"ideal": fus.Reactance(), "lossy": fus.Reactance(20), "varactor": fus.Varactor(2.0)}
WIRINGS = {
    "stem": lambda **options: fus.Circuit.stem(12, 2, **options),
    "band": lambda **options: fus.Circuit.band(12, 2, **options),
    "groups": lambda **options: fus.Circuit.groups(12, 3, **options),
    "full": lambda **options: fus.Circuit.groups(12, 12, **options),
    "any": lambda **options: fus.Circuit(12, [[7, 0], [0, 11], [11, 7], [3, 3], [5, 2]], **options),
}


def circuit_of(wiring, part, frequency=HERTZ, **options):
    return WIRINGS[wiring](part=PARTS.get(part, part), frequency=frequency, **options)


def dipoles(m, seed=0):
    phase = 2 * np.pi * 0.3 * abs(np.subtract.outer(range(m), range(m))) + np.eye(m)
    z_ii = 50 * np.where(np.eye(m), 1.05 + 0.5j, 1j * np.exp(-1j * phase) / phase)
    hd, f, g, _ = random_link(seed, 2, 2, m)
    return 30 * hd, 100 * f, 100 * g.T, z_ii


def coupled_channel(impedances, circuit, settings):
    (z_rt, z_ri, z_it, z_ii), y = impedances, nodal.admittance_matrix(circuit, settings)
    return (z_rt - z_ri @ np.linalg.solve(np.eye(len(y)) + y @ z_ii, y @ z_it)) / 100


def mean_rate(link, circuit, settings):
    return np.mean(
        reference.rate(reference.channel(*link[:3], nodal.theta(circuit, settings)), link.snr)
    )


@pytest.mark.parametrize("kind", ["one link", "one frequency", "a band", "coupled"])
@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("wiring", WIRINGS)
def test_the_value_and_the_gradient_at_random_settings(wiring, part, kind):
    impedances, shared = dipoles(12), kind in ("one frequency", "a band")
    coupling = fus.Coupling(*impedances) if kind == "coupled" else None
    circuit = circuit_of(wiring, part, BAND if kind == "a band" else HERTZ, coupling=coupling)
    link = (
        fus.Link(*coupling.channels, 2.0) if coupling else random_link(0, 5, 2, batch=(3,) * shared)
    )
    rng, steps = np.random.default_rng(0), 1e-6 * np.eye(len(circuit.ends))
    angles = rng.uniform(0.15, 1.2, len(steps)) * (
        1 if part == "varactor" else rng.choice([-1, 1], len(steps))
    )

    def rate(angles):
        if coupling:
            return reference.rate(
                coupled_channel(impedances, circuit, circuit._settings_at(angles)), 2.0
            )
        return mean_rate(link, circuit, circuit._settings_at(angles))

    with pytest.warns(fus.ConvergenceWarning):
        options = {"start": circuit._settings_at(angles), "shared_axis": 0 if shared else None}
        found = fus.maximize_rate(*link, circuit=circuit, max_iter=0, **options)
    slopes = [(rate(angles + step) - rate(angles - step)) / 2e-6 for step in steps]
    assert_allclose([found.value, np.mean(fus.rate(*link, found))], rate(angles), rtol=1e-11)
    assert_allclose(found.gradient_norm, np.linalg.norm(slopes), rtol=1e-6)
    if not coupling:
        assert_allclose(found.theta, nodal.theta(circuit, found.settings), atol=1e-12)
    assert np.linalg.norm(found.theta, 2, axis=(-2, -1)).max() <= 1 + 1e-12


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(
    "levels", [None, [0.4e-12, 0.7e-12, 1.2e-12, 3e-12]], ids=["any", "levels"]
)
def test_no_one_part_does_better_in_any_problem(name, levels):
    (solve, measure, sign), link = PROBLEMS[name], random_link(1, 3, 2, 6)
    circuit = fus.Circuit.band(6, 1, part=fus.Varactor(levels=levels), frequency=HERTZ)
    found = solve(*link, circuit=circuit, restarts=1)

    def objective(settings):
        h = reference.channel(*link[:3], nodal.theta(circuit, settings))
        return sign * measure(h, link.snr, found)

    here = objective(found.settings)
    assert_allclose(sign * found.value, here, rtol=1e-9, atol=1e-14)
    assert (sign * np.diff(found.history) >= 0).all() and not found.lossless
    assert np.isin(found.settings, levels or found.settings.clip(0.35e-12, 3.2e-12)).all()
    for k, setting in enumerate(found.settings):
        for other in levels or np.clip(setting * np.array([0.99, 1.01]), 0.35e-12, 3.2e-12):
            changed = np.where(np.arange(len(found.settings)) == k, other, found.settings)
            assert objective(changed) <= here + 1e-5 * (abs(here) + 0.1)


def test_the_other_solvers_tune_a_circuit_too():
    link, options = random_link(0, 3, 3), {"circuit": circuit_of("groups", "lossy"), "restarts": 0}
    fair = fus.maximize_min_rate(*link, **options)
    assert_allclose(
        fus.downlink_rates(*link, nodal.theta(fair.circuit, fair.settings), fair.precoder),
        fair.value,
    )
    assert_allclose(
        fus.minimize_power(*link, rates=fair.value, start=fair, **options).value, 3, 1e-4
    )
    down = fus.maximize_downlink(*link, users=[2, 1], **options)
    assert_allclose(fus.downlink_rates(*link, down, users=[2, 1]), down.user_rates, atol=1e-9)
    assert_allclose(
        fus.maximize_downlink(*link, users=[2, 1], surface=down).value, down.value, 1e-4
    )


def test_a_pair_may_send_less():
    hd, hop = np.array([[3.0, 0.5], [2.0, 30.0]]), np.zeros((2, 2))
    options = {"pairs": [(1, 1)] * 2, "precode": True, "weights": [2, 1]}
    found = fus.maximize_pairs(hd, hop, hop, 30.0, circuit=fus.Circuit.groups(2, 1), **options)
    assert_allclose(found.value, fus.maximize_pairs(hd, hop, hop, 30.0, **options).value, rtol=1e-6)


@pytest.mark.parametrize("scenario", [{}, {"direct_exponent": 8}, {"power_dbm": 30}], ids=str)
@pytest.mark.parametrize("antennas", [1, 2, 4])
def test_a_lossless_stem_is_within_a_hundredth_of_fully_connected(antennas, scenario):
    link = fus.Scenario(24, receive_antennas=antennas, **scenario).draw(0)
    found = fus.maximize_rate(*link, circuit=fus.Circuit.stem(24, 2 * antennas - 1))
    assert (
        found.iterations >= fus.maximize_rate(*link, circuit=found.circuit, restarts=0).iterations
    )
    assert 0.99 < found.rate / fus.maximize_rate(*link).rate < 1 + 1e-9
    assert_allclose(
        found.susceptance(), nodal.admittance_matrix(found.circuit, found.settings).imag
    )


def test_tuning_beats_realize_and_lbfgsb():
    link = fus.Scenario(16).draw(0)
    b = fus.realize(ideal := fus.maximize_rate(*link), link.f, link.g)
    exact = fus.Circuit.stem(16, 7)
    assert_allclose(fus.rate(*link, exact.theta(exact.settings_for(b))), ideal.rate)
    circuit = fus.Circuit.stem(16, 7, part=fus.Varactor(), frequency=HERTZ)
    rivals = fus.rate(*link, circuit.theta(circuit.settings_for(b))), nodal.tune(circuit, link)
    assert fus.maximize_rate(*link, circuit=circuit).rate > 0.999 * max(rivals)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("m", "n", "levels"), [(10, 1, [-0.02, 0.02]), (4, 2, [-0.03, 0.0, 0.01]), (3, 3, [0.005])]
)
def test_few_levels_reach_the_best_of_all_settings(m, n, levels, seed):
    link = random_link(seed, 2, 2, m, snr=10.0)
    circuit = fus.Circuit.groups(m, n, part=fus.Reactance(50, levels=levels))
    every = np.array([*itertools.product(levels, repeat=len(circuit.ends))])
    rates = reference.rate(reference.channel(*link[:3], nodal.theta(circuit, every)), link.snr)
    found = fus.maximize_rate(*link, circuit=circuit)
    assert (found.settings == every[rates.argmax()]).all()
    assert_allclose(found.rate, rates.max())


@pytest.mark.parametrize("direct_exponent", [3.75, 8])
def test_one_bit_reaches_the_known_optimum_of_one_antenna(direct_exponent):
    """Each element adds to the sum, so the signs follow from its phase, which has 2 M sectors."""
    sizes = {"receive_antennas": 1, "transmit_antennas": 1, "direct_exponent": direct_exponent}
    hd, f, g, _ = fus.Scenario(128, **sizes).draw(0, 12)
    paths = 1j * f * g.conj()
    signs = np.sign((paths * np.exp(-1j * np.angle(paths.mT) + 0.5j * np.pi + 1e-9j)).real)
    sums = (signs * paths).sum(axis=-1)
    best = np.maximum(abs(hd[:, 0] + sums), abs(hd[:, 0] - sums)).max(axis=-1) ** 2
    circuit = fus.Circuit.groups(128, 1, part=fus.Reactance(levels=[-0.02, 0.02]))
    assert_allclose(fus.maximize_gain(hd, f, g, circuit=circuit).value, best, rtol=2e-3)


@pytest.mark.parametrize("antennas", [1, 4])
def test_one_bit_reaches_the_best_of_all_signs_in_line_of_sight(antennas):
    links = fus.Scenario(10, receive_antennas=antennas, transmit_antennas=antennas).draw(0, 30)
    signs = np.array([*itertools.product([-1j, 1j], repeat=10)])[:, None, None]
    every = reference.rate(links.hd + links.f * signs @ links.g.conj().mT, links.snr)
    circuit = fus.Circuit.groups(10, 1, part=fus.Reactance(levels=[-0.02, 0.02]))
    assert_allclose(fus.maximize_rate(*links, circuit=circuit).rate, every.max(axis=0))


def test_many_levels_come_near_to_any_setting():
    link, levels = random_link(0, 2, 2), np.linspace(0.35e-12, 3.2e-12, 256)
    free, found = (
        fus.maximize_rate(*link, circuit=circuit_of("any", fus.Varactor(levels=x)), restarts=4)
        for x in (None, levels)
    )
    assert np.isin(found.settings, levels).all() and found.rate > 0.999 * free.rate


@pytest.mark.parametrize("levels", [None, [0.5e-12, 1e-12, 2e-12]], ids=["any", "levels"])
@pytest.mark.parametrize("frequency", [HERTZ, np.linspace(2.2e9, 2.6e9, 16)], ids=["flat", "not"])
@pytest.mark.parametrize("dtype", [complex, np.complex64])
def test_bands_in_a_batch_each_have_one_set_of_settings(dtype, frequency, levels):
    taps = random_link(0, 2, 3, batch=(2, 2))[:3]
    links = fus.Link(
        *(np.fft.fft(x, 16, axis=0).astype(dtype) for x in taps), np.linspace(1, 3, 16)[:, None]
    )
    circuit = circuit_of("any", fus.Varactor(levels=levels), frequency)
    found = fus.maximize_downlink(
        *links, circuit=circuit, shared_axis=0, restarts=None if levels is None else 0
    )
    assert found.settings.shape == (2, len(circuit.ends))
    assert found.theta.shape == (2, *np.shape(frequency), 12, 12)
    one, band = found[1], [x[:, -1] for x in links]
    rates = fus.downlink_rates(*band, nodal.theta(circuit, one.settings), one.precoder)
    assert_allclose(one.user_rates, rates.mean(axis=0), atol=1e-9)
    assert_allclose(fus.downlink_rates(*links, found)[:, 1], rates, atol=1e-9)
    again = fus.maximize_downlink(*links, circuit=circuit, shared_axis=0, start=found)
    assert (again.value >= found.value - 1e-9).all()


def test_batches_threads_progress_and_pickles():
    links, circuit, counts = random_link(0, batch=(5,)), circuit_of("stem", "varactor"), []
    found = fus.maximize_rate(*links, circuit=circuit, progress=counts.append)
    copy = pickle.loads(pickle.dumps(found))[3]
    for workers in 1, 2:
        alone = fus.maximize_rate(*pick(links, 3), circuit=circuit, workers=workers)
        assert (alone.settings == copy.settings).all() and (alone.theta == copy.theta).all()
    assert sum(counts) == 5
    assert_allclose(found.apply(links.g[0].T), found.theta @ links.g[0].T, atol=1e-13)
    assert (
        fus.maximize_rate(*pick(links, 3), circuit=copy.circuit, start=copy).rate
        >= copy.rate - 1e-12
    )
    assert fus.maximize_rate(*pick(links, slice(0)), circuit=circuit).settings.shape == (0, 33)


def test_a_solve_does_not_keep_its_circuit():
    circuit = circuit_of("stem", "ideal")
    alive = weakref.ref(circuit)
    fus.maximize_rate(*random_link(0), circuit=circuit, workers=1)
    del circuit
    gc.collect()
    assert alive() is None


def test_a_theta_for_each_subcarrier_is_no_start_for_an_ideal_surface():
    band, circuit = random_link(0, batch=(3,)), circuit_of("any", fus.Varactor(0.0), BAND)
    tuned = fus.maximize_rate(*band, shared_axis=0, circuit=circuit, restarts=0)
    with pytest.raises(ValueError, match="one unitary theta"):
        fus.maximize_rate(*band, shared_axis=0, start=tuned)


@pytest.mark.parametrize("levels", [None, [-0.02, 0.02]])
def test_ctrl_c(levels):
    setup = (
        f"part, link = fus.Reactance(levels={levels}), fus.Scenario(32).draw(0); "
        "c = fus.Circuit.stem(32, 3, part=part); "
        "fus.maximize_rate(*link, circuit=c, restarts=0)"
    )
    assert interrupted(setup, "fus.maximize_rate(*link, circuit=c, restarts=10**7)") == 0


@pytest.mark.parametrize("resistance", [0.0, 1.0])
def test_a_resonance_within_the_range_is_ordinary(resistance):
    part = fus.Varactor(resistance, capacitance=(0.3e-12, 30e-12))
    circuit, link = circuit_of("groups", part), random_link(0)
    resonant = np.full(len(circuit.ends), 1 / ((2 * np.pi * HERTZ) ** 2 * part.l2))
    assert np.isfinite(circuit.theta(resonant)).all()
    for start in None, resonant:
        found = fus.maximize_rate(*link, circuit=circuit, start=start)
        assert_allclose(found.rate, mean_rate(link, circuit, found.settings), rtol=1e-7)
    assert found.rate >= found.history[0]


def theta_with_shorts(circuit, settings, short):
    """Ports that a short circuit joins are one node, and those that it grounds are none."""
    eye, (i, j) = np.eye(circuit.elements), circuit.ends.T
    across = eye[i] - (i != j)[:, None] * eye[j]
    y = 50 * nodal.admittances(circuit, settings[~short])
    nodes, rest = null_space(across[short]), eye + across[~short].T * y @ across[~short]
    return 2 * nodes @ np.linalg.solve(nodes.T @ rest @ nodes, nodes.T) - eye


@pytest.mark.parametrize("off", [0.0, 1e-15, -1e-13, 1e-10])
@pytest.mark.parametrize("share", [0.1, 0.4])
@pytest.mark.parametrize("kind", ["varactor", "reactance"])
def test_a_lossless_part_may_be_a_short_circuit(kind, share, off):
    varactor = fus.Varactor(0.0, capacitance=(0.3e-12, 30e-12))
    part, usual, shorting = {
        "varactor": (varactor, 1e-12, (1 + off) / ((2 * np.pi * HERTZ) ** 2 * varactor.l2)),
        "reactance": (fus.Reactance(), 0.01, 1 / (off or 1e-40)),
    }[kind]
    circuit, link = circuit_of("groups", part), random_link(0)
    short = np.random.default_rng(0).random(len(circuit.ends)) < share
    settings = np.where(short, shorting, usual)
    theta = theta_with_shorts(circuit, settings, short)
    assert_allclose(circuit.theta(settings), theta, atol=1e-9)
    with pytest.warns(fus.ConvergenceWarning):
        found = fus.maximize_rate(*link, circuit=circuit, start=settings, max_iter=0)
    assert_allclose([found.rate, fus.rate(*link, found)], rate_of(link, theta), rtol=3e-7)
    with pytest.raises(ValueError, match="is a short circuit"):
        found.susceptance()


@pytest.mark.parametrize("size", [1, 2])
def test_a_switch_is_a_level_that_is_a_short_circuit(size):
    link, rates = random_link(1), []
    for closed in 1e4, 1e15:
        circuit = fus.Circuit.groups(12, size, part=fus.Reactance(levels=[0, 0.02, closed]))
        found = fus.maximize_rate(*link, circuit=circuit)
        theta = theta_with_shorts(circuit, found.settings, found.settings == closed)
        rates += [found.rate, rate_of(link, theta)]
    assert_allclose(rates, rates[0], rtol=1e-5)


def test_a_loop_whose_settings_fix_theta_may_ring():
    """Tuning ends near such loops. The reference is exact: Y = I + jB, inverted by its adjugate."""
    circuit, a, b = fus.Circuit(2, [[0, 0], [1, 1], [0, 1]], z0=1.0), 4e4, 6e4
    joining = -a * b / (a + b) + 0.25
    determinant = complex(1 - a * b - joining * (a + b), a + b + 2 * joining)
    adjugate = np.eye(2) + 1j * np.array([[b + joining, joining], [joining, a + joining]])
    assert_allclose(
        circuit.theta([a, b, joining]), 2 * adjugate / determinant - np.eye(2), atol=1e-9
    )


def test_a_ringing_loop_of_short_circuits_is_refused():
    with pytest.raises(ValueError, match="give the parts some loss"):
        fus.Circuit.groups(2, 2).theta([1e9, -2e9 / 3, 2e9])


def test_a_coupled_diagonal_is_tuned_as_it_is_built():
    impedances = dipoles(8)
    model = fus.Coupling(*impedances)
    circuit = fus.Circuit.groups(8, 1, coupling=model)
    found = fus.maximize_gain(*model.channels, circuit=circuit)
    assert_allclose(
        found.value, np.linalg.norm(coupled_channel(impedances, circuit, found.settings)) ** 2
    )
    assert_allclose(
        model.channel(found.susceptance()), reference.channel(*model.channels, found.theta)
    )
    assert found.value < fus.maximize_gain(*model.channels).value


@pytest.mark.parametrize(
    ("make", "n", "joined"),
    [
        (fus.Circuit.stem, 2, lambda i, j: i < 2),
        (fus.Circuit.stem, 9, lambda i, j: True),
        (fus.Circuit.band, 2, lambda i, j: j - i <= 2),
        (fus.Circuit.band, 0, lambda i, j: False),
        (fus.Circuit.groups, 3, lambda i, j: i // 3 == j // 3),
    ],
)
def test_the_usual_wirings(make, n, joined):
    wanted = [[i, j] for i in range(6) for j in range(i, 6) if i == j or joined(i, j)]
    assert make(6, n).ends.tolist() == wanted


BAD = {
    "wired for M = 8": lambda: {"circuit": fus.Circuit.stem(8, 1)},
    r"ends\[0, 1\] must be a port from 0 to 11": lambda: fus.Circuit(12, [[1, 12]]),
    r"the part \[1, 2\] twice": lambda: fus.Circuit(12, [[1, 2], [0, 0], [2, 1]]),
    "two whole numbers": lambda: fus.Circuit(12, [[0.5, 1]]),
    "must divide": lambda: fus.Circuit.groups(12, 5),
    "resistance must be at least 0": lambda: fus.Varactor(-1.0),
    "q must be": lambda: fus.Reactance(q=-5),
    "levels must list": lambda: fus.Reactance(levels=[]),
    r"levels\[1\] must be within the range": lambda: fus.Varactor(levels=[1e-12, 9e-12]),
    r"levels\[1\] must be finite": lambda: fus.Reactance(levels=[0, np.inf]),
    "picofarads": lambda: fus.Varactor(levels=[0.5, 1.0]),
    "look like capacitances": lambda: fus.Reactance(levels=[1e-12, 2e-12]),
    "nanohenries": lambda: fus.Varactor(l1=6),
    "capacitance must be a range": lambda: fus.Varactor(capacitance=(2e-12, 1e-12)),
    "needs a frequency": lambda: circuit_of("stem", "varactor", None),
    "gigahertz": lambda: circuit_of("stem", "varactor", 2.4),
    "needs their shared_axis": lambda: {"circuit": circuit_of("stem", "varactor", BAND)},
    "has 3 entries, the shared_axis 2": lambda: {
        "circuit": circuit_of("stem", "varactor", BAND),
        "shared_axis": 0,
    },
    "group_size does not apply": lambda: {"circuit": circuit_of("stem", "ideal"), "group_size": 2},
    "reciprocal does not apply": lambda: {
        "circuit": circuit_of("stem", "ideal"),
        "reciprocal": False,
    },
    "start must have one setting": lambda: {
        "circuit": circuit_of("stem", "ideal"),
        "start": np.eye(12),
    },
    "start must be settings": lambda: {
        "circuit": circuit_of("stem", "ideal"),
        "start": fus.maximize_rate(*random_link(0)),
    },
    "coupling is for 8": lambda: circuit_of("stem", "ideal", coupling=fus.Coupling(*dipoles(8))),
    "one frequency": lambda: circuit_of(
        "stem", "varactor", BAND, coupling=fus.Coupling(*dipoles(12))
    ),
    "no part between them": lambda: circuit_of("band", "ideal").settings_for(np.ones((12, 12))),
    "a circuit of 1,000,000 elements": lambda: fus.Circuit.groups(10**6, 10**6),
}


@pytest.mark.parametrize("message", BAD)
def test_refusals(message):
    with pytest.raises(ValueError, match=message):
        fus.maximize_rate(*random_link(0, batch=(2,)), **BAD[message]())
