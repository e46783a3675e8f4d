"""Transposed names, and the commands that a refusal offers."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from fastunisym._cli import main

from ..support import random_link, words_of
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
    with pytest.warns(UserWarning, match="Hd and F had to be turned to fit.*not conjugate"):
        assert_holds(load(form, named([hd.T, f.T, g])), link)
    assert_holds(load(form, named([hd.T, f.T, g]), hd="Hd.'", f="F.'"), link)
    for lay in np.ravel, np.transpose, np.array:
        assert_holds(load(form, named([lay(hd.conj()), lay(f.conj()), g]), hd="Hd'", f="F'"), link)
        stored = named([hd.T, g, lay(f.conj())])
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
            assert comment.startswith("  # ") and line.startswith("  fastunisym ")
            found.append((comment, words_of(line.removeprefix("  fastunisym "))))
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


def draw(*shape, rng=np.random.default_rng(0)):  # noqa: B008
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


D, R, T, PHASES = draw(2, 4), draw(2, 24), draw(24, 4), np.exp(1j * draw(24).real)
SQUARE = {"Hr": draw(4, 24), "G": T}


def sized(**shapes):
    return {name: draw(*shape) for name, shape in shapes.items()}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("variables", "model"),
    [
        # The file's direction.
        ({"D": D, "G": R, "H": T}, "D + G*Theta*H"),
        ({"Hd": D, "G": R, "F": T}, "Hd + G*Theta*F"),
        ({"H1": R, "H2": T}, "H1*Theta*H2"),
        ({"D": D, "G": R, "H": T.T}, "D + G*Theta*H'"),
        (sized(G=(4, 4), H=(4, 24), E=(24, 4)), "G + H*Theta*E"),
        (sized(h_d=(4, 4), h_r=(24, 4), G=(24, 4)), "h_d' + h_r'*Theta*G"),
        # Copies.
        ({"hu": R, "huH": R.conj().T, "G": T, "GH": T.conj().T}, "hu*Theta*G"),
        ({"A": R, "At": R.T, "B": T, "Bc": T.conj()}, "A*Theta*B"),
        (
            {"H0": D / 1e3, "H2": R, "H1": T / 1e3, "H0_norm": D, "H1_norm": T},
            "H0 + H2*Theta*H1",
        ),
        (SQUARE | {f"{k}_hat": x + 0.1 * draw(*x.shape) for k, x in SQUARE.items()}, "Hr*Theta*G"),
        # Two receivers, and two structs.
        (
            sized(H_ar=(24, 4), h_ae=(1, 4), h_ab=(1, 4), h_rb=(1, 24), h_re=(1, 24)),
            "h_ab + h_rb*Theta*H_ar",
        ),
        (
            sized(G=(24, 4), hd_eve=(2, 4), hd_bob=(2, 4), hr_bob=(2, 24), hr_eve=(2, 24)),
            "hd_bob + hr_bob*Theta*G",
        ),
        (sized(Ht=(24, 4), D1=(2, 4), D2=(2, 4), R2=(2, 24), R1=(2, 24)), "D1 + R1*Theta*Ht"),
        ({k: sized(h_ru=(24, 4), h_br=(24, 4)) for k in "ab"}, "a.h_ru'*Theta*a.h_br"),
        ({k: sized(F=(2, 24), G=(24, 4)) for k in ("est", "true")}, "true.F*Theta*true.G"),
        ({"G": T, "ue": {"hd": D, "hr": R}}, "ue.hd + ue.hr*Theta*G"),
        # What a script worked out.
        (SQUARE | {"W": draw(4, 4), "Theta": np.diag(PHASES)}, "Hr*Theta*G"),
        (SQUARE | {"V_opt": draw(4, 4), "precoder": draw(4, 4)}, "Hr*Theta*G"),
        ({"Hr": R, "G": T, "H": R * PHASES @ T, "v": PHASES}, "Hr*Theta*G"),
        ({"A": D, "B": R, "C": T, "H": D + R * PHASES @ T, "S": np.diag(PHASES)}, "A + B*Theta*C"),
        ({"B": R, "C": T, "D": D, "H_eff": 9 * draw(2, 4)}, "D + B*Theta*C"),
        (SQUARE | {"F": draw(4, 4)}, "Hr*Theta*G"),
        # Draws.
        (sized(hd=(4, 4), hr=(24, 4), G=(24, 4, 4)), "hd(:,k)' + hr(:,k)'*Theta*G(:,:,k)"),
        (sized(hd=(4, 9), hr=(24, 9), G=(24, 4, 9)), "hd(:,k)' + hr(:,k)'*Theta*G(:,:,k)"),
        (sized(hd=(9, 4), hr=(9, 24), G=(9, 24, 4)), "hd(k,:) + hr(k,:)*Theta*G(k,:,:)"),
        (sized(hr=(24, 50), G=(24, 4, 50)), "hr(:,k)'*Theta*G(:,:,k)"),
        (sized(hd=(1, 20), hr=(16, 20), ht=(16, 20)), "hd(k)' + hr(:,k)'*Theta*ht(:,k)"),
        (sized(hd=(4, 3), hr=(24, 3), G=(24, 4)), "hd' + hr'*Theta*G"),
    ],
)
def test_the_first_guess(save, offered, variables, model, order):
    words = offered(save("v7", dict(list(variables.items())[::order])), "--snr-db", 0)[0][1]
    assert words[-2:] == ["--model", model]


def test_no_guess_mixes_two_receivers(save, offered):
    variables = sized(G=(24, 4), hd1=(1, 4), hd2=(1, 4), hr1=(1, 24), hr2=(1, 24))
    models = [words[-1] for _, words in offered(save("v7", variables), "--snr-db", 0)]
    assert models[:2] == ["hd1 + hr1*Theta*G", "hd2 + hr2*Theta*G"]
    assert not any("1" in model and "2" in model for model in models)


def test_a_workspace_of_many_matrices(save, offered):
    variables = {f"a{i}": draw(8, 8) for i in range(1000)} | {"Hr": R, "Ht": T}
    assert offered(save("v7", variables), "--snr-db", 0)[0][1][-1] == "Hr*Theta*Ht"


def test_a_mark_that_the_user_wrote_is_kept(save, offered):
    path = save("v7", named(random_link(0, 4, 4, 16)[:3], "A B C"))
    assert "A' + B*Theta*C'" in offered(path, "--hd", "A'", "--f", "B")[0][1]


@pytest.mark.parametrize(
    ("more", "flag"), [({}, "--snr-db"), ({"EsN0dB": 10}, "--snr-name"), ({"snr": 2}, "--model")]
)
def test_an_offer_has_an_snr(save, offered, more, flag):
    words = offered(save("v7", named(ONE, "Hbu Hru Hbr") | more))[0][1]
    assert words[-2] == flag and main(words) == 0


def test_python_is_offered_calls(load):
    with pytest.raises(ValueError, match=r"--model(.|\n)*These are guesses") as caught:
        load("npz", named(adjoints(ONE), "h_d h_r G"))
    call = next(line for line in str(caught.value).splitlines() if "load_channels(" in line)
    assert_holds(eval(call, vars(fus).copy()), ONE)


def test_a_list_of_variables_starts_with_the_matrices(load):
    settings = {f"a{i}": i for i in range(20)} | {"note": "text", "sweep": [1, 2, 3]}
    with pytest.raises(ValueError, match=r"it holds Up \(2 x 16\), W \(16 x 4\), sweep"):
        load("v7", settings | {"Up": F, "W": G.T})
