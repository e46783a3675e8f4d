"""Circuits, against the network's own equations."""

import numpy as np
import pytest
import scipy.sparse.linalg
from numpy.testing import assert_allclose

import fastunisym as fus
from fastunisym._host import memory
from fastunisym._model.surface import Theta

from ..support import DATA, finish, random_link, start_python

CIRCUITS = "stem", "band", "full"


def assert_pattern(b, circuit, antennas):
    assert isinstance(b, scipy.sparse.csr_array) and b.dtype == float and not (b != b.T).nnz
    rows, columns = b.nonzero()
    if circuit == "band":
        assert (abs(rows - columns) < 2 * antennas).all()
    if circuit == "stem":
        assert ((rows == columns) | (np.minimum(rows, columns) < 2 * antennas - 1)).all()


def realized(solution, f, g, circuit, z0=50.0):
    """The circuit, once it is known to have its pattern and to give the channel."""
    b = fus.realize(solution, f, g, circuit=circuit, z0=z0)
    assert_pattern(b, circuit, min(f.shape[-2], g.shape[-2]))
    # Last port first: a stem then fills nothing in.
    loaded = (scipy.sparse.eye_array(b.shape[0]) + 1j * z0 * b)[::-1, ::-1].tocsc()
    factors = scipy.sparse.linalg.splu(loaded, "NATURAL", 0.0 if circuit == "stem" else 1.0)
    f, incident = f.reshape(-1, b.shape[0]), g.reshape(-1, b.shape[0]).conj().T.astype(complex)
    reflected = 2 * factors.solve(incident[::-1])[::-1] - incident
    wanted = f @ solution.apply(incident)
    assert np.linalg.norm(f @ reflected - wanted) <= 1e-7 * np.linalg.norm(wanted)
    return b


def with_theta(solution, theta):
    return solution._with(_surface=Theta.of_blocks(theta[None]))


def links():
    for nr, nt, m in (1, 1, 16), (2, 5, 24), (5, 2, 24), (4, 4, 1), (4, 4, 5), (4, 4, 9):
        yield f"{nr}x{nt}-m{m}", random_link(0, nr, nt, m)
    hd, f, g, snr = random_link(1, 3, 3, 20)
    yield "blocked", (None, f, g, snr)
    yield "repeated-receiver", (hd, f[[0, 0, 1]], g, snr)
    yield "dead-transmitter", (hd, f, g * [[1], [0], [1]], snr)
    yield "dead-hop", (hd, 0 * f, g, snr)
    yield "unequal-hops", (hd, 1e-100 * f, 1e100 * g, snr)
    yield "single-precision", (hd, f.astype(np.complex64), g.astype(np.complex64), snr)
    for factor in 1e10, 1e20, np.inf:
        yield f"rician-{factor:g}", fus.Scenario(24, rician_factor=factor).draw(0)
    traced = fus.load_channels(DATA / "ray-traced.npz")
    yield "ray-traced", (traced.hd[0], traced.f[0], traced.g[0], 1e10)


LINKS = dict(links())


@pytest.mark.parametrize("circuit", CIRCUITS)
@pytest.mark.parametrize("name", LINKS)
def test_gives_the_channel(name, circuit):
    realized(fus.maximize_rate(*LINKS[name]), *LINKS[name][1:3], circuit, z0=75.0)


@pytest.mark.parametrize("circuit", CIRCUITS)
def test_any_theta_and_a_file(circuit, tmp_path):
    link = random_link(2)
    found = fus.maximize_rate(*link)
    realized(with_theta(found, fus.random_point(12, rng=0)), link.f, link.g, circuit)
    for compact in True, False:
        fus.save_result(tmp_path / "result.npz", found, compact=compact)
        realized(fus.load_result(tmp_path / "result.npz"), link.f, link.g, circuit)


@pytest.mark.parametrize("circuit", ["stem", "band"])
def test_a_large_surface(circuit, monkeypatch):
    link = fus.Scenario(10240).draw(0)
    found = fus.maximize_rate(*link)
    monkeypatch.setattr(memory, "installed", lambda: 1e8)
    assert realized(found, link.f, link.g, circuit).nnz < 15 * 10240
    with pytest.raises(MemoryError, match="a stem or a band needs far less"):
        fus.realize(found, link.f, link.g, circuit="full")


@pytest.mark.parametrize("circuit", CIRCUITS)
@pytest.mark.parametrize("size", [1, 2, 8])
def test_groups_are_kept(size, circuit):
    link = random_link(3, m=16)
    b = realized(fus.maximize_rate(*link, group_size=size), link.f, link.g, circuit)
    rows, columns = b.nonzero()
    assert (rows // size == columns // size).all() or (circuit == "stem" and size > 1)


def test_a_hop_of_low_rank_takes_fewer_parts():
    hd, f, g, snr = random_link(4, 3, 3, 20)
    f = f[[0, 0, 0]]
    assert realized(fus.maximize_rate(hd, f, g, snr), f, g, "band").nnz == 3 * 20 - 2


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
def test_a_band_of_subcarriers_with_shorts_that_it_cannot_see(dtype):
    rng, link = np.random.default_rng(5), random_link(5, 2, 2, 6, batch=(20,))
    seen = np.linalg.qr(rng.normal(size=(24, 6)))[0]
    theta = seen @ (fus.random_point(6, rng=0) + np.eye(6)) @ seen.T - np.eye(24)
    f, g = (link.f @ seen.T).astype(dtype), (link.g @ seen.T).astype(dtype)
    found = fus.maximize_rate(link.hd, f, g, link.snr, shared_axis=0)
    realized(found, f, g, "full")
    found = with_theta(found, theta)
    assert abs(realized(found, f, g, "full")).max() < 1e3
    for circuit in "stem", "band":
        with pytest.raises(ValueError, match=r"wideband.*circuit='full'"):
            fus.realize(found, f, g, circuit=circuit)


@pytest.mark.parametrize("circuit", CIRCUITS)
def test_real_channels_and_the_remedy(circuit):
    hd, f, g = (x.real for x in random_link(6)[:3])
    with pytest.raises(ValueError, match=f"no finite {circuit} circuit.*hd turned"):
        fus.realize(fus.maximize_rate(hd, f, g, 2.0), f, g, circuit=circuit)
    realized(fus.maximize_rate(hd * np.exp(0.01j), f, g, 2.0), f, g, circuit)
    realized(fus.maximize_rate(None, f, g, 2.0, start=fus.random_point(12, rng=0)), f, g, circuit)


def test_dead_elements():
    hd, f, g, snr = random_link(7)
    f[:, 6] = g[:, 6] = 0.0
    found = fus.maximize_rate(hd, f, g, snr)
    with pytest.raises(ValueError, match=r"no finite band circuit.*leave dead elements out"):
        fus.realize(found, f, g, circuit="band")
    for circuit in "stem", "full":
        assert_allclose(realized(found, f, g, circuit).toarray()[6], 0.0, atol=1e-12)


def test_bad_input():
    _, f, g, _ = link = random_link(8)
    found, batch = fus.maximize_rate(*link), fus.maximize_rate(*random_link(8, batch=(2,)))
    for error, message, arguments, options in [
        (TypeError, "a solver's result; found ndarray", (found.theta, f, g), {}),
        (ValueError, r"batch of shape \(2,\); index it", (batch, f, g), {}),
        (ValueError, "f must be Nr x 12", (found, f[:, 1:], g), {}),
        (ValueError, "conjugate transpose", (found, f, g.T), {}),
        (ValueError, "f must be one matrix", (found, f[None], g), {}),
        (ValueError, "g must be finite", (found, f, g * np.nan), {}),
        (ValueError, "circuit must be one of", (found, f, g), {"circuit": "tree"}),
        (ValueError, "z0 is in ohms", (found, f, g), {"z0": 0}),
    ]:
        with pytest.raises(error, match=message):
            fus.realize(*arguments, **options)


def test_sparse_arrays_are_imported_on_first_use():
    code = """
        import sys, scipy.linalg  # which, in an old SciPy, imports them itself
        before = "scipy.sparse" in sys.modules
        import fastunisym
        print(("scipy.sparse" in sys.modules) == before)
    """
    assert finish(start_python(code))[0] == "True\n"
