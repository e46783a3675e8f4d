"""Transposed names, and the commands that a refusal offers."""

import json
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from fastunisym._cli import main

from ..support import random_link
from .test_channel_files import assert_holds, last, named

pytestmark = pytest.mark.filterwarnings("error")

ONE = HD, F, G = random_link(0, 2, 4, 16)[:3]
FIVE = random_link(1, 2, 4, 16, batch=(5,))[:3]
MISO = random_link(2, 1, 4, 16, batch=(5,))[:3]
SISO = random_link(3, 1, 1, 16, batch=(5,))[:3]
CLUTTER = {"K": 3, "f": 3.5e9, "Theta": np.eye(16) * 1j, "W": HD.T, "d": np.arange(16.0)}


def adjoints(arrays):
    return [x.conj().mT for x in arrays]


def cells(arrays):
    return [np.array([*stack, None], object)[:-1] for stack in arrays]


@pytest.mark.parametrize(
    ("form", "lay"), [("npz", list), ("npz", last), ("v7", list), ("v7", last), ("v6", cells)]
)
def test_names_transpose_each_link_as_in_matlab(load, form, lay):
    marked = {"hd": "a'", "f": "b'", "g": "c'"}
    assert_holds(load(form, named(lay(adjoints(FIVE)), "a b c"), **marked), FIVE)
    plain = named(lay([x.mT for x in FIVE]), "a b c")
    assert_holds(load(form, plain, hd="a.'", f="b.'", g="c.'"), FIVE)
    assert_holds(load(form, named(lay(FIVE)), g="G'", g_elements_first=True), FIVE)


@pytest.mark.parametrize("form", ["npz", "v7"])
def test_a_vector_may_lie_either_way_and_only_a_mark_conjugates_it(load, form):
    hd, f, g = link = [x[0] for x in MISO]
    assert_holds(load(form, named([hd.T, f.T, g])), link)
    for lay in np.ravel, np.transpose, np.array:
        assert_holds(load(form, named([lay(hd.conj()), lay(f.conj()), g]), hd="Hd'", f="F'"), link)
        stored = named([lay(hd.T), g, lay(f.conj())])
        assert_holds(load(form, stored, g_elements_first=True), [hd.T, g, f])
    assert_holds(load(form, named([MISO[0][:, 0].T, *last(MISO[1:])])), MISO)


@pytest.fixture
def offered(capsys):
    """The offers of a refusal: each one's description, and its words as a shell passes them."""

    def offers(*arguments):
        assert main(["solve", *map(str, arguments)]) == 2
        lines = [line for line in capsys.readouterr().err.splitlines() if line.startswith("  ")]
        found = []
        for comment, line in zip(lines[::2], lines[1::2], strict=True):
            script = f'fastunisym() {{ printf "%s\\n" "$@"; }}\n{comment}\n{line}'
            words = subprocess.check_output(["sh", "-c", script], text=True).splitlines()
            found.append((comment, words))
        return found

    return offers


@pytest.mark.parametrize(
    ("form", "variables", "flags", "link"),
    [
        ("v7", named(adjoints(ONE), "h_d h_r G") | CLUTTER, [], ONE),
        ("v7", named(adjoints(ONE), "h_d h_r G"), ["--f=h_r", "--g", "G"], ONE),
        ("npz", named([HD, F, G.conj().T], "bs2ue ris2ue bs2ris") | CLUTTER, [], ONE),
        ("npz", named([F, G.conj().T], "-x $y"), [], [None, F, G]),
        ("v7", named(last([*FIVE[:2], FIVE[2].conj().mT]), "H_RT H_RI H_IT"), [], FIVE),
        ("v7", {"run": named(FIVE, "Hbu Hru Hbr")}, [], FIVE),
        ("v7", named([x[:, 0].T.conj() for x in SISO], "hd hr g"), [], SISO),
        ("v7", named([HD, F, G.conj()]), ["--g-elements-first"], ONE),
        ("v7", named([x[0].conj().T for x in MISO], "h_d h_r G"), [], [x[0] for x in MISO]),
    ],
)
def test_the_first_offer_reads_the_link_with_its_conjugates(
    save, offered, capsys, tmp_path, form, variables, flags, link
):
    out = tmp_path / "my result.npz"
    mine = "--snr-db", "-1e1", "--out", out, "--json"
    offers = offered(*flags, *mine, "--", save(form, variables))
    for comment, words in offers[::-1]:  # every one works, and is what it says
        assert main(words) == 0
        sizes = json.loads(capsys.readouterr().out)["sizes"]
        assert (
            "Nr = {Nr}, Nt = {Nt} antennas, M = {M} elements, {links} link".format(**sizes)
            in comment
        )
    assert_allclose(
        fus.rate(*link, 0.1, fus.load_result(out).theta), fus.maximize_rate(*link, 0.1).rate
    )


def test_a_mark_that_the_user_wrote_is_kept(save, offered):
    path = save("v7", named(random_link(0, 4, 4, 16)[:3], "A B C"))
    assert "H = A' + B Theta" in offered(path, "--hd", "A'", "--f", "B")[0][0]


@pytest.mark.parametrize(
    ("more", "flag"), [({}, "--snr-db"), ({"EsN0dB": 10}, "--snr-name"), ({"snr": 2}, "--g")]
)
def test_an_offer_has_an_snr(save, offered, more, flag):
    words = offered(save("v7", named(ONE, "Hbu Hru Hbr") | more))[0][1]
    assert words[-2] == flag and main(words) == 0


def test_python_is_offered_calls(load):
    with pytest.raises(ValueError, match="These readings fit") as caught:
        load("npz", named(adjoints(ONE), "h_d h_r G"))
    call = next(line for line in str(caught.value).splitlines() if "load_channels(" in line)
    assert_holds(eval(call, vars(fus).copy()), ONE)


def test_a_list_of_variables_starts_with_the_matrices(load):
    settings = {f"a{i}": i for i in range(20)} | {"note": "text", "sweep": [1, 2, 3]}
    with pytest.raises(ValueError, match=r"it holds Up \(2 x 16\), W \(16 x 4\), sweep"):
        load("v7", settings | {"Up": F, "W": G.T})
