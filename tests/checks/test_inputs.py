"""Input in every form that should work, and the message for each that should not."""

import functools

import numpy as np
import pytest
from numba.core import event

import fastunisym as fus
from fastunisym._host import memory

from ..support import PROBLEMS, random_link

HD, F, G = (np.round(8 * part.real) for part in random_link(0)[:3])
GOOD = {"hd": HD, "f": F, "g": G, "snr": 2}


def read_only(a):
    return np.broadcast_to(a + 0j, a.shape)


def unaligned(a):
    moved = np.empty(16 * a.size + 1, np.uint8)[1:].view(complex).reshape(a.shape)
    moved[...] = a
    return moved


FORMS = {
    "list": np.ndarray.tolist,
    "integer": lambda a: a.astype(np.int8),
    "single": lambda a: a.astype(np.complex64),
    "big-endian": lambda a: a.astype(">c16"),
    "Fortran": lambda a: np.asfortranarray(a + 0j),
    "strided": lambda a: np.repeat(a + 0j, 2, axis=1)[:, ::2],
    "reversed": lambda a: (a + 0j)[::-1].copy()[::-1],
    "read-only": read_only,
    "unaligned": unaligned,
    "unmasked": np.ma.array,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_bits_without_compiling(form):
    expected = fus.maximize_rate(HD + 0j, F + 0j, G + 0j, 2.0)
    with event.install_recorder("numba:compile") as compiled:
        found = fus.maximize_rate(*map(FORMS[form], (HD, F, G)), np.float32(2))
    assert found.rate == expected.rate and not compiled.buffer


def test_inputs_are_left_alone():
    arguments = [*random_link(1)[:3], np.array(2.0)]
    options = {"start": fus.random_point(12, 0), "covariance": np.eye(2) + 0j}
    before = [a.copy() for a in (*arguments, *options.values())]
    fus.maximize_rate(*arguments, **options)
    for a, b in zip((*arguments, *options.values()), before, strict=True):
        assert (a == b).all() and a.flags.writeable


def spoiled(a, value):
    a = a.copy()
    a[1, 1] = value
    return a


FAULTS = [
    ({"g": G.T}, r"g must be Nt x M.*g\.conj\(\)\.T"),
    ({"g": G.T, "hd": None}, r"g\.conj\(\)\.T"),
    ({"g": G[:, :5]}, r"same M.*\(3, 12\).*\(2, 5\)"),
    ({"hd": HD.T}, r"hd must be Nr x Nt, here 3 x 2; found shape \(2, 3\)"),
    ({"f": F[0]}, r"f must be Nr x M.*found shape \(12,\)"),
    ({"f": F[:, :0], "g": G[:, :0]}, "f has an empty axis"),
    ({"f": None}, "f must hold numbers; found NoneType"),
    ({"f": "F"}, "f must hold numbers; found str"),
    ({"f": [[1, 2], [3]]}, "f must be an array"),
    ({"f": np.ma.masked_greater(F, 0)}, "f has masked entries"),
    ({"f": spoiled(F, np.nan)}, r"NaN at f\[1, 1\]"),
    ({"hd": spoiled(HD, -np.inf)}, r"infinity at hd\[1, 1\]"),
    ({"g": [G, G, spoiled(G, np.nan)]}, r"NaN at g\[2, 1, 1\], in batch entry 2"),
    ({"f": [F] * 2, "g": [G] * 3}, r"do not broadcast.*f \(2,\), g \(3,\)"),
    ({"snr": -3}, "snr must be at least 0; found -3.*decibels"),
    ({"snr": [1, -3]}, r"snr\[1\] must be at least 0"),
    ({"snr": 1j}, "snr must be real"),
    ({"snr": np.nan}, "snr must be finite"),
    ({"snr": None}, "snr must hold numbers"),
    ({"snr": [1, 1e40]}, "link 1 out of range"),
    ({"f": 1e200 * F, "g": 1e200 * G}, "out of range"),
    ({"start": 2 * np.eye(12)}, "start must be unitary.*nearest"),
    ({"start": np.roll(np.eye(12), 1, 0)}, "start must be symmetric"),
    ({"start": np.eye(3)}, "start must be 12 x 12"),
    ({"covariance": np.diag([1, -1])}, "covariance must be positive semidefinite"),
    ({"covariance": [[1, 1j], [1j, 1]]}, "covariance must be Hermitian"),
    ({"covariance": np.eye(3)}, "covariance must be 2 x 2"),
    ({"method": "newton"}, "method must be one of 'auto', 'phases'; found 'newton'"),
    ({"reduce": "no"}, "reduce must be True or False"),
    ({"tol": -1}, "tol must be at least 0"),
    ({"max_iter": 1.5}, "max_iter must be an integer"),
    ({"workers": 0}, "workers must be at least 1"),
    ({"group_size": 5}, "group_size must divide the 12 elements; found 5"),
    ({"restarts": 2, "method": "phases"}, "restarts applies only"),
    ({"progress": True}, "progress must be a function"),
]


@pytest.mark.parametrize(("fault", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_bad_input_is_named(fault, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fus.maximize_rate(**GOOD | fault)


def test_what_cannot_fit_in_memory_is_refused():
    link = np.ones((1, 1)), np.ones((1, 10**6)), np.ones((1, 10**6)), 1.0
    for method in "auto", "phases":
        with pytest.raises(MemoryError, match="keep reduce=True"):
            fus.maximize_rate(*link, method=method, reduce=False)
    found = fus.maximize_rate(*link)
    assert found.rate == pytest.approx(np.log2(1 + (1 + 1e6) ** 2))
    with pytest.raises(MemoryError, match=r"apply\(x\)"):
        _ = found.theta


@pytest.mark.parametrize("how", ["views", "axes"])
@pytest.mark.parametrize("name", [*PROBLEMS, "evaluate"])
def test_a_batch_that_broadcasts_past_the_memory_is_refused_unread(name, how):
    """A pass over the values would report the NaN, and one over the batch would not end."""
    solve = PROBLEMS[name][0] if name in PROBLEMS else functools.partial(fus.rate, theta=None)
    link = HD, spoiled(F, np.nan), G
    if how == "views":
        link = [np.broadcast_to(x, (10**7, 10**7, *x.shape)) for x in link]
    else:
        link = [np.tile(x, (10**4, *[1] * (2 + i))) for i, x in enumerate(link)]
    with pytest.raises(MemoryError, match="in parts"):
        solve(*link, 2.0)


@pytest.mark.parametrize("name", PROBLEMS)
def test_so_is_a_batch_whose_results_cannot_fit(name, monkeypatch):
    monkeypatch.setattr(memory, "installed", lambda: 1e8)
    with pytest.raises(MemoryError, match="the result for 1,000,000 links"):
        PROBLEMS[name][0](np.broadcast_to(HD, (10**6, 3, 2)), spoiled(F, np.nan), G, 2.0)


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_solver_names_bad_values_and_unknown_options(name):
    solve = PROBLEMS[name][0]
    with pytest.raises(ValueError, match=r"NaN at g\[1, 1, 1\]"):
        solve(HD, F, [G, spoiled(G, np.nan)], 2.0)
    with pytest.raises(TypeError, match="unexpected keyword argument 'groupsize'"):
        solve(HD, F, G, 2.0, groupsize=2)


@pytest.mark.parametrize("method", ["auto", "phases"])
@pytest.mark.parametrize("zero", ["hd", "f", "snr", "hd f g"])
def test_zeros_are_ordinary_input(zero, method):
    arguments = GOOD | {name: 0 * GOOD[name] for name in zero.split()}
    found = fus.maximize_rate(**arguments, method=method, max_iter=10**12)
    assert found.rate == pytest.approx(fus.rate(**arguments, theta=found.theta))
    assert np.isfinite([*found.history, found.gradient_norm]).all()


@pytest.mark.parametrize("spell", [float, complex, np.float32, np.array, np.atleast_2d])
def test_a_number_is_taken_in_any_clear_spelling(spell):
    def results(n):
        link = fus.Scenario(n(8), power_dbm=n(3), receive_antennas=n(2)).draw(n(5), n(2))
        options = {"group_size": 4, "max_iter": 99, "restarts": 1, "shared_axis": 0, "workers": 1}
        options = {name: n(value) for name, value in (options | {"reciprocal": 1}).items()}
        best = fus.maximize_downlink(*link, weights=np.ravel([n(1), n(2)]), **options)
        circuit = fus.Circuit.groups(n(4), n(2), part=fus.Reactance(n(80)), z0=n(75))
        return (
            best.susceptance(n(75)),
            circuit.theta(np.full(6, 0.01)),
            fus.random_point(n(3), n(1)),
        )

    for found, expected in zip(results(spell), results(int), strict=True):
        assert np.array_equal(found, expected)


def test_a_warning_needs_no_module():
    with pytest.warns(fus.ConvergenceWarning):
        exec("solve(*link, max_iter=1)", {"solve": fus.maximize_rate, "link": random_link(0)})
