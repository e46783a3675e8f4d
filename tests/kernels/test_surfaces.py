"""The quick routes, for small groups and for lopsided links, on links that are odd in some way."""

import math
import os

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference

from ..support import OBJECTIVES, PROBLEMS, assert_maximum, assert_same_figures, pick, random_link

SEEDS = range(math.ceil(int(os.environ.get("FASTUNISYM_SEEDS", "60")) / 15))
ODDITIES = "none", "dead elements", "zero antenna", "repeated antenna", "real", "last block zero"


def spoil(rng, oddity, hd, f, g, size, end):
    """Give a link its oddity, in place."""
    direct, hop = (hd, f) if end else (hd.T, g)
    if oddity == "dead elements":
        dead = rng.random(f.shape[1]) < 0.3
        f[:, dead] = g[:, np.roll(dead, end)] = 0.0
    elif oddity == "zero antenna":
        direct[0] = hop[0] = 0.0
    elif oddity == "repeated antenna":
        direct[-1], hop[-1] = direct[0], hop[0]
    elif oddity == "real":
        hd.imag = f.imag = g.imag = 0.0
    elif oddity == "last block zero":
        f[:, -size:] = g[:, -size:] = 0.0


def draw(way, oddity, seed):
    """A link whose shape suits the route, and its group size."""
    rng = np.random.default_rng([seed, ODDITIES.index(oddity)])
    if way == "lanes":
        antennas, size, groups = rng.integers(1, 5, 2), rng.integers(1, 9), rng.integers(4, 11)
    elif way == "reduced lanes":
        antennas, size, groups = rng.integers(1, 4, 2), rng.integers(9, 14), rng.integers(7, 10)
    else:
        antennas = rng.permutation([rng.integers(1, 4), rng.integers(12, 18)])
        size, groups = rng.integers(13, 30), rng.choice([1, 1, 2])
    hd, f, g, snr = random_link(rng, *antennas, size * groups, snr=10 ** rng.uniform(-2, 2))
    hd *= rng.choice([0, 0.1, 1])
    spoil(rng, oddity, hd, f, g, size, seed % 2)
    return (hd, f, g, snr), int(size)


@pytest.mark.parametrize("oddity", ODDITIES)
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("way", ["lanes", "reduced lanes", "thin"])
def test_each_route_ends_at_a_maximum_and_stays_there(way, name, oddity):
    solve, measure, sign = PROBLEMS[name]
    for seed in SEEDS:
        link, size = draw(way, oddity, seed)
        found = solve(*link, group_size=size, restarts=0)
        again = solve(*link, group_size=size, restarts=0, start=found)
        assert_allclose(again.history, found.value, 1e-7, 1e-14, err_msg=f"seed {seed}")
        assert_is_what_it_says(found, link, size, measure, sign)
        assert_is_what_it_says(again, link, size, measure, sign)


@pytest.mark.parametrize("oddity", ODDITIES)
@pytest.mark.parametrize("name", OBJECTIVES)
@pytest.mark.parametrize(
    ("way", "general"), [("lanes", {"method": "phases"}), ("thin", {"reduce": False})]
)
def test_and_that_is_a_maximum_of_the_general_layout(way, general, name, oddity):
    solve = OBJECTIVES[name][0]
    for seed in SEEDS:
        link, size = draw(way, oddity, seed)
        found = solve(*link, group_size=size, restarts=0 if way == "thin" else 20)
        again = solve(*link, group_size=size, restarts=0, start=found, **general)
        assert_allclose(again.history, found.value, 1e-7, 1e-14, err_msg=f"seed {seed}")


@pytest.mark.parametrize("oddity", ODDITIES)
@pytest.mark.parametrize("name", PROBLEMS)
def test_so_do_small_groups_that_are_not_reciprocal(name, oddity):
    solve, measure, sign = PROBLEMS[name]
    for seed in SEEDS:
        link, size = draw("lanes", oddity, seed)
        found = solve(*link, group_size=size, reciprocal=False, restarts=0)
        again = solve(*link, group_size=size, reciprocal=False, restarts=0, start=found)
        assert_allclose(again.history, found.value, 1e-7, 1e-14, err_msg=f"seed {seed}")

        def objective(theta, link=link, found=found):
            return sign * measure(reference.channel(*link[:3], theta), link[3], found)

        assert_allclose(sign * found.value, objective(found.theta), rtol=1e-9, atol=1e-14)
        assert_maximum(objective, found.theta, size, tolerance=1e-5, reciprocal=False)


@pytest.mark.parametrize("part", [fus.Varactor(), fus.Reactance(q=30)], ids=["varactor", "lossy"])
@pytest.mark.parametrize(("size", "groups"), [(2, 3), (3, 9), (5, 4)])
def test_no_single_part_improves_a_circuit_of_small_groups(size, groups, part):
    """Whatever the order of its ports and of its parts."""
    rng = np.random.default_rng(size)
    link, ports = random_link(rng, 3, 2, size * groups), rng.permutation(size * groups)
    ends = rng.permutation(ports[fus.Circuit.groups(size * groups, size).ends])
    circuit = fus.Circuit(size * groups, ends, part=part, frequency=2.4e9)
    found = fus.maximize_rate(*link, circuit=circuit, tol=1e-12)
    moved = found.settings * (1 + 1e-3 * np.vstack([np.eye(len(ends)), -np.eye(len(ends))]))
    if isinstance(part, fus.Varactor):
        moved = moved.clip(*part.capacitance)
    assert_allclose(found.rate, fus.rate(*link, circuit.theta(found.settings)), rtol=1e-9)
    assert fus.rate(*link, circuit.theta(moved)).max() < found.rate + 1e-6


def assert_is_what_it_says(found, link, size, measure, sign):
    def objective(theta):
        return sign * measure(reference.channel(*link[:3], theta), link[3], found)

    assert_allclose(sign * found.value, objective(found.theta), rtol=1e-9, atol=1e-14)
    assert_maximum(objective, found.theta, size, tolerance=1e-5)


@pytest.mark.parametrize("antennas", [(3, 16), (16, 3)])
def test_the_thin_route_reaches_the_value_of_the_general_one(antennas):
    links = random_link(0, *antennas, 24, batch=(20,))
    quick, general = (fus.maximize_rate(*links, reduce=reduce) for reduce in (True, False))
    assert_allclose(quick.rate.mean(), general.rate.mean(), rtol=1e-3)
    assert np.median(abs(quick.rate - general.rate)) < 1e-9


def lopsided(seed, oddity):
    """Three links with more elements than antennas, so that the far hop is made banded."""
    rng = np.random.default_rng([seed, ODDITIES.index(oddity)])
    few = rng.integers(2, 10)
    antennas = rng.permutation([few, max(3 * few, 11) + rng.integers(12)])
    links = random_link(rng, *antennas, antennas.sum() + rng.integers(1, 30), batch=(3,))
    for hd, f, g in zip(*links[:3], strict=True):
        spoil(rng, oddity, hd, f, g, 5, rng.integers(2))
    return links


@pytest.mark.parametrize("oddity", ODDITIES)
@pytest.mark.parametrize("name", OBJECTIVES)
def test_a_banded_hop_answers_for_the_true_antennas(name, oddity):
    solve, measure, sign = PROBLEMS[name]
    for seed in SEEDS:
        links = lopsided(seed, oddity)
        link, together = pick(links, 2), solve(*links, workers=1)
        found = solve(*link)
        assert_same_figures(together[2], found)  # nothing of one link stays in the workspace
        assert_is_what_it_says(found, link, None, measure, sign)
        h = reference.channel(*link[:3], found.theta)
        beams = np.eye(h.shape[1]) if found.covariance is None else found.covariance
        heard = np.eye(len(h)) + link.snr * h @ beams @ h.conj().T
        assert_allclose(found.rate, np.linalg.slogdet(heard)[1] / np.log(2), rtol=1e-9)


@pytest.mark.parametrize("m", [100, 1000, 4096])
@pytest.mark.parametrize("antennas", [(1, 64), (64, 1), (2, 128), (2, 520)])
def test_elements_that_all_have_the_same_channel(antennas, m):
    """As in a line of sight at broadside. The rounding errors of such rows are all alike too."""
    (nr, nt), phase = antennas, np.exp(0.3j)
    hd, f, g = np.ones(antennas), np.full((nr, m), phase), np.ones((nt, m))
    for hop in f, abs(f):
        found = fus.maximize_rate(hd, hop, g, 1.0)
        assert_allclose(found.rate, reference.rate(hd + hop @ found.apply(g.T)), rtol=1e-9)
        assert_allclose(found.rate, np.log2(1 + nr * nt * (1 + m) ** 2), rtol=1e-9)
