"""A file that may mean something else is refused, and a clean one is not."""

import numpy as np
import pytest

from fastunisym._cli import main

from ..support import random_link
from .test_channel_files import assert_holds, last, named

pytestmark = pytest.mark.parametrize("form", ["npz", "v7"])

ONE = HD, F, G = random_link(0, 2, 4, 16)[:3]
SQUARE = random_link(1, 4, 4, 16)[:3]
MISO = random_link(2, 1, 4, 16, batch=(5,))[:3]
SISO = random_link(3, 1, 1, 16, batch=(5,))[:3]


def sionna(matrix, paths=1):
    return np.tile(matrix[None, None, :, None, :, None, None], (paths, 1))


@pytest.mark.parametrize(
    ("variables", "doubt"),
    [
        ({"F": F, "G": G, "bypass": HD.T}, "bypass .* could be the direct path"),
        ({"F": F, "G": G, "D": HD.real}, "D .* could be the direct path"),
        (named([x.T for x in SQUARE[1:]], "F G"), "M = 4, but the elements may lie along the rows"),
        (named([x[:, 0] for x in random_link(0, 1, 1, 8, batch=(30,))[1:3]], "F G"), "each row"),
        ({"f": 3.5e9, "G": G[:1].T, "Hr": F}, "f is one number.*frequency"),
        ({"f": np.linspace(3e9, 4e9, 16), "G": G}, "frequencies"),
        (named([np.stack([x.real, x.imag], -1) for x in ONE]), "last axis of two"),
        (named([np.stack([x.real, x.imag]) for x in ONE]), "first axis of two"),
        (
            {"F": F[0].reshape(1, 1, 16, 1, 1), "G": G[0].reshape(1, 1, 1, 16, 1)},
            "M above 1|Sionna",
        ),
        (named([MISO[0][:, 0], MISO[1][:, 0], MISO[2]]), "F reads as 5 .*5 users with one antenna"),
        (named([MISO[0][:, 0].T, MISO[2], MISO[1][:, 0]]), "G reads as 5 .*5 users"),
        (named(random_link(0, 200, 4, 16)[:3]), "200 users with one antenna"),
        (named(ONE) | {"SNR": np.arange(0, 31, 5)}, "SNR runs from 0 to 30.*decibels"),
        (named(ONE) | {"snr": [10, 12.5, 15]}, "decibels"),
        (
            named(random_link(0, 2, 16, 16)[:3]),
            "G fits as Nt x M and as M x Nt.*--g-elements-first",
        ),
        (named(ONE, "H F G") | {"Theta": np.eye(16)}, "Theta .* may be a surface, and H the total"),
        (named(ONE, "H F G") | {"v": SISO[1][0, 0]}, "H the total"),
        (named(ONE) | {"snr": 0}, "snr is 0.*decibels"),
        (named(ONE) | {"a": abs(F[::-1]) / 1e4}, r"a \(2 x 16\) is real.*gains of F"),
        (named(ONE) | {"PL_dB": np.full((4, 2), 90)}, "gains of Hd"),
        (named(MISO) | {"b": np.full(16, 1e-4)}, "gains of F"),
        (named(random_link(0, 16, 16, 20)[1:3], "F G") | {"d": SISO[1][0, 0]}, "16 draws"),
        (
            named(random_link(0, 16, 16, 20)[1:3], "F G") | {"h_sd": np.arange(20.0)[None] * 1j},
            r"h_sd \(1 x 20\) is unused.*20 draws",
        ),
    ],
)
def test_a_wrong_reading_that_fits_is_refused(load, form, variables, doubt):
    with pytest.raises(ValueError, match=doubt):
        load(form, variables)


@pytest.mark.parametrize("sizes", [(4, 4, 64, 100), (4, 4, 16, 1000), (1, 4, 16, 100)])
@pytest.mark.parametrize("model", [None, "F*Theta*G'"])
def test_links_on_the_other_formats_axis_are_read_or_refused(load, form, sizes, model):
    hops = random_link(0, *sizes[:3], batch=sizes[3:])[1:3]
    variables = named(last(hops) if form == "npz" else hops, "F G")
    try:
        found = load(form, variables, model=model)
    except ValueError as error:
        assert "--batch-axis" in str(error)
        found = load(form, variables, model=model, batch_axis="last" if form == "npz" else "first")
    assert_holds(found, [None, *hops])


def test_a_wrong_transpose_does_not_fit_on_the_other_axis(load, form):
    f, g = random_link(0, 1, 4, 16, batch=(50,))[1:3]
    stored = [f, g.mT] if form == "npz" else last([f, g.mT])
    with pytest.raises(ValueError, match=r"missing or spare|--batch-axis last|--batch-axis first"):
        load(form, named(stored, "F G"), model="F*Theta*G'")


def test_a_flag_or_a_formula_settles_it(load, form):
    hd, f, g = link = random_link(0, 2, 16, 16)[:3]
    assert_holds(load(form, named([hd, f, g.conj().T]), g_elements_first=True), link)
    assert_holds(load(form, named(link), model="Hd + F*Theta*G'"), link)
    total = named(ONE, "H F G") | {"Theta": np.eye(16), "gain": abs(F[::-1])}
    assert_holds(load(form, total, model="H + F*Theta*G'"), ONE)
    assert_holds(load(form, named(ONE, "H F G") | {"Theta": np.eye(16)}, hd="H"), ONE)


@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        ({"G": F, "Ht": G}, {"f": "G"}, "G would serve as both hops; name the other with --g"),
        ({"F": F, "Hr": G}, {"g": "F'"}, "both hops; name the other with --f"),
        (named([HD, 3.5e9, G], "Hd f G") | {"Hr": F}, {}, r"(?s)frequency.*holds .*Hr \(2 x 16\)"),
        (named([MISO[0][:, 0].T, *MISO[1:]], "h_RT F G"), {}, "pass --hd h_RT"),
        ({"F": F, "G": G, "hs": np.dstack([HD] * 7)}, {}, "pass --hd hs"),
        (named([sionna(x, 3) for x in (HD, F, G.T)]), {}, "Sionna's.*sum over the paths"),
    ],
)
def test_a_refusal_names_the_flag(load, form, variables, options, message):
    with pytest.raises(ValueError, match=message):
        load(form, variables, **options)


@pytest.mark.parametrize(
    "variables",
    [
        named(ONE) | {"W": HD.T, "f": 3.5e9, "theta": np.eye(16) * 1j},
        named(ONE) | {"snr": [1, 10, 100]},
        named(ONE) | {"snr_db": [0, 5, 10]},
        named(ONE) | {"snr_linear": [5, 10, 15]},
        named(ONE) | {"power": abs(F) ** 2, "mask": np.ones((2, 16)), "angles": np.angle(G)},
        named([x[0] for x in MISO]) | {"position": [0.5, 1.5, 50.0, 2.0]},
        named(SQUARE[1:], "F G") | {"s": np.exp(1j * np.arange(16)), "w": HD[0]},
        named([x.real for x in ONE]),
        named([x.real for x in random_link(0, 2, 2, 3)[:3]]),
        named(random_link(0, batch=(2,))[:3]),
        named(last(random_link(0, batch=(2,))[:3])),
        named(random_link(0, 8, 8, 4)[:3]),
        named(random_link(0, 4, 64, 16)[:3]),
        named(random_link(0, 2, 3, 1)[:3]),
        named([*random_link(0, 4, 4, 16, batch=(4,))[:2], G]),
        named(MISO[1:], "F G") | {"position": [0.0, 1.5, 50.0, 2.0], "snr": np.linspace(1, 2, 5)},
        named([x[0] for x in SISO[1:]], "F G") | {"M": 16, "distance": 2.5},
    ],
)
def test_a_clean_file_is_not(load, form, variables):
    assert np.isin(load(form, variables).f, variables["F"]).all()


@pytest.mark.parametrize("model", [None, "Hd + F*Theta*G'"])
def test_pairs_saved_as_blocks(load, form, model):
    hd, f, g = random_link(0, 2, 2, 16, batch=(3, 3))[:3]
    blocks = [hd, f[:, :1], g[:1]]
    blocks = blocks if form == "npz" else [np.moveaxis(x, (0, 1), (2, 3)) for x in blocks]
    with pytest.raises(ValueError, match=r"9 separate links.*receivers and the transmitters"):
        load(form, named(blocks), model=model)


def test_pairs_in_a_batch_without_direct_paths(save, form, capsys):
    hops = random_link(0, 2, 2, 16, batch=(3,))[1:3]
    path = save(form, named(hops if form == "npz" else last(hops), "F G"))
    for flags, count in ([], 1), (["--pairs", "1x1", "1x1"], 0):
        assert main(["solve", str(path), "--objective", "leakage", *flags]) == 2 * count
        assert capsys.readouterr().err.count("separate networks") == count


def test_saying_that_the_path_is_blocked_settles_it(load, form):
    assert_holds(load(form, {"F": F, "G": G, "bypass": HD.T}, hd="none"), [None, F, G])


@pytest.mark.parametrize("antennas", [(1, 1), (2, 4)])
def test_sionnas_axes_are_read(load, form, antennas):
    hd, f, g = link = random_link(0, *antennas, 16)[:3]
    stored = [sionna(x) for x in (hd, f, g.conj().T)]
    assert_holds(load(form, named(stored), g_elements_first=True), link)
    in_time = [np.concatenate([x[0], 2 * x[0]], -1) for x in stored]
    assert_holds(load(form, named(in_time), g_elements_first=True), [[x, 2 * x] for x in link])
