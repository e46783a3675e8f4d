"""A file's own formula, and several files as one."""

import json
import pickle
import re
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

import fastunisym as fus
from fastunisym._cli import main

from ..support import random_link
from .test_channel_files import adjoints, assert_holds, cells, last, named

pytestmark = pytest.mark.filterwarnings("error")

ONE = HD, F, G = random_link(0, 2, 4, 16)[:3]
FIVE = random_link(1, 2, 4, 16, batch=(5,))[:3]
MISO = random_link(2, 1, 4, 16, batch=(5,))[:3]
SISO = random_link(3, 1, 1, 16, batch=(5,))[:3]
PLAIN = {"D": HD, "A": F, "B": G.conj().T, "C": G, "E": G.conj(), "x y": F, "note": "text"}


@pytest.mark.parametrize(
    "model",
    [
        "D + A*Theta*B",
        "A*Phi*B+D",
        "  H_eff = D + A * Theta * C' ;  % the channel's model",
        "H(:,:,k) = (D) + (A*Theta(:,:,k))*(C)';",
        "out{k}.H = (D + ...\n A*(ris.Θ*E.')),",
        "D'' + A*Theta*ctranspose(C)",
        "D + (E*Theta.'*A.').'",
        "D(:,:) + squeeze(A(:,:,1))*Theta*conj(transpose(C))",
        'D + "x y"*Theta*C\u2019',
    ],
)
@pytest.mark.parametrize("form", ["npz", "v7"])
def test_as_people_type_it(load, form, model):
    assert_holds(load(form, PLAIN, model=model), ONE)


def structs(arrays):
    return np.array(list(zip(*arrays, strict=True)), [(name, object) for name in "dfg"])


COLUMNS = {"hd": MISO[0][:, 0].conj().T, "hr": MISO[1][:, 0].conj().T, "G": MISO[2].conj().T}
SECOND = [x[1] for x in FIVE]


@pytest.mark.parametrize(
    ("variables", "model", "link"),
    [
        (named(last(FIVE)), "Hd(:,:,k) + F(:,:,k)*Theta*G(:,:,k)'", FIVE),
        (named(last(FIVE)), "Hd + F*Theta*G'", FIVE),
        (named(last(FIVE)), "Hd(:,:,2) + F(:, :, 2)*Theta*G(:,:,2)'", SECOND),
        (named(last(FIVE)), "F(:,:,end)*Theta*G(:,:,it)'", [None, FIVE[1][4], FIVE[2]]),
        (named(FIVE), "Hd(n,:,:) + squeeze(F(n,:,:))*Theta*G(n,:,:)'", FIVE),
        (named([*last(FIVE[:2]), G]), "Hd(:,:,k) + F(:,:,k)*Theta*G'", [*FIVE[:2], G]),
        (named(cells(FIVE)), "Hd{k} + F{k}*Theta{k}*G{k}'", FIVE),
        (named(cells(FIVE)), "Hd{1,2} + F{2}*Theta*G{2}'", SECOND),
        (named(cells(FIVE)), "F{k}(1,:)*Theta*G{k}'", [None, FIVE[1][:, :1], FIVE[2]]),
        ({"H": cells([ONE])[0]}, "H{1} + H{2}*Theta*H{3}'", ONE),
        ({"ch": structs(FIVE)}, "ch(k).d + ch(k).f*Theta*ch(k).g'", FIVE),
        ({"ch": structs(FIVE)}, "ch(2).d + ch(2).f*Theta*ch(2).g'", SECOND),
        ({"ch": COLUMNS}, "ch.hd(:,k)' + ch.hr(:,k)'*Phi*ch.G(:,:,k)", MISO),
        ({"ch": COLUMNS}, "ch(1).hr(:,k)'*Phi*ch(1).G(:,:,k)", [None, *MISO[1:]]),
        ({"ch": COLUMNS}, "hd(:,3)' + hr(:,3)'*Phi*G(:,:,3)", [x[2] for x in MISO]),
        (named([x[:, 0] for x in SISO]), "Hd(k) + F(k,:)*Theta*G(k,:)'", SISO),
        (named([x[0] for x in SISO]), "Hd + F(:).'*Theta*conj(G(:))", [x[0] for x in SISO]),
        (named([np.empty((0, 0)), F, G]), "Hd + F*Theta*G'", [None, F, G]),
        (named(adjoints(ONE)), "Hd' + F'*Theta*G", ONE),
        (
            {"F": np.dstack([F, F * np.nan]), "G": G[:, :, None, None] * np.diag([1, 2])},
            "F(:,:,1)*Theta*G(:,:,k,k)'",
            [None, F, [G, 2 * G]],
        ),
    ],
)
def test_indices(load, variables, model, link):
    assert_holds(load("v7", variables, model=model), link)


def test_the_first_letter_has_the_first_axis(load):
    hd, f, g, _ = random_link(0, batch=(3, 3))
    variables = {"F": f.transpose(2, 3, 1, 0), "G": last([g[0]])[0], "D": hd}
    for model in (
        "D(n,k,:,:) + F(:,:,k,n)*Theta*G(:,:,k)'",
        "H{n,k} = F(:,:,k,n)*Theta*G(:,:,k)' + D(n,k,:,:)",
    ):
        assert_holds(load("npz", variables, model=model), [hd, f, g[:1]])


def test_an_snr_in_the_formula_is_not_applied_twice(load):
    with pytest.raises(ValueError, match="already has snr; pass --snr-db 0"):
        load("v7", PLAIN | {"snr": 4}, model="sqrt(snr)*A*Theta*B")


def test_numpys_vectors_lie_either_way(load):
    hd, f, g = link = [x[0] for x in SISO]
    variables = named([hd.item(), f[0].conj(), g[0].conj()])
    assert_holds(load("npz", variables, model="Hd + F'*Theta*G"), link)
    with pytest.raises(ValueError, match="may be a row or a column"):
        load("npz", variables, model="F*G'*Theta*G")


@pytest.mark.parametrize(
    ("marked", "cause"),
    [
        ("D + A*<sqrt(X)>*B", "sqrt does not apply to the surface"),
        ("D + A*<blkdiag(X, Y)>*B", "can only pick a link"),
        ("D + <A.*Theta>*B", "does not apply to the surface"),
        ("D + <beta>*A*Theta*B", "no variable or function beta"),
        ("D + A*Theta*B*<W>", "no variable or function W"),
        ("D + <A*Theta*B*Theta>", "multiplied by itself"),
        ("<A*Theta*B + A*Theta.'*B>", "two terms have the surface"),
        ("<D + A*B>", "not clear which name is the surface"),
        ("<v'*diag(A(1,:))*B>", r"needs a hop on each side.*diag\(v\)"),
        ("D + A*Theta*C^<H>", "a transpose is X'"),
        ("D + A <Theta> B", "Theta is not expected"),
        ("D + (A*Theta*B<>", "the end is not expected"),
        ("<>", "the end is not expected"),
        ("<A(:,0)>*Theta*B", "0 is out of the range from 1 to 16"),
        ("<A(:,1.5)>*Theta*B", "whole numbers"),
        ("A*Theta*B; <exit>", "exit is not expected"),
        ("D + <Q>*Theta*B", r"no variable or function Q; it holds D \(2 x 4\)"),
        ("D + <note>*Theta*B", "not a numeric array"),
        ("<D + A*Theta*C>", "between 2 x 16 and 4 x 16.*missing"),
        ("<D' + A*Theta*B>", "direct path is 4 x 2, but the product is 2 x 4"),
        ("<D(1,:)' + A(1,:)*Theta*B>", "direct path is 4 x 1, but the product is 1 x 4"),
        ("<A(3,:)>*Theta*B", "3 is out of the range"),
        ("<A{2}>*Theta*B", "2 is out of the range"),
        ("<S{k}>*Theta*B", "not in a cell"),
        ("A(k,:)*Theta*B(:,<k>)", "k runs to 4 here, and to 2 before"),
        ("A*Theta*S(:,:,<u>)'", "the file holds u = 2; write that number"),
        ("A(k,:)*<Theta(:,:,n)>*S(:,:,n)'", "--shared-axis"),
        ("<B(:,1)*Theta*A(1,:)>", "at most one element"),
        ("<A*(Theta - 1)>*B", "a scalar is added to the surface"),
        ("A*Theta*B*<diag(D)>", "not defined here"),
        ("A <@> Theta @ B", "@ is not expected"),
        ("<A(:,on)>*Theta*B", "cannot be logical"),
        ("A*<Theta(B,:)>*B", "can only pick a link"),
    ],
)
def test_an_error_points_at_the_place(load, marked, cause):
    before, place, after = re.split("[<>]", marked)
    with pytest.raises(ValueError, match=cause) as caught:
        load(
            "v7",
            PLAIN | {"S": last(FIVE)[2], "u": 2, "on": np.ones(16, bool)},
            model=before + place + after,
        )
    pointer = " " * len(before) + "^" * max(len(place), 1)
    assert str(caught.value).split("\n")[1:] == [f"  {before}{place}{after}", f"  {pointer}"]


def test_other_refusals(load):
    for options, message in [
        ({"model": "A*Theta*B", "f": "A"}, "leave out --hd, --f"),
        ({"model": "-" * 900 + "A"}, "levels of brackets"),
        ({"model": "A*Theta*B*zeros(1e9)"}, "above the limit"),
        ({"model": "A(:,1:1e12)*Theta*B"}, "above the limit"),
        ({"model": "A*Theta*B/0"}, "divide by zero"),
        ({"model": "A*diag(v)*B"}, "group_size=1"),
        ({"model": "(D + A*Theta*B).'"}, r"Write Phi\.' in place"),
        ({"model": "D + A*conj(Theta)*B"}, r"Write conj\(Phi\) in place"),
        ({"model": "A+" * 10**6}, "above the limit"),
        ({"model": "N(:,:,2)*Theta*B"}, r"N holds a NaN at N\(1, 1, 2\)"),
    ]:
        with pytest.raises(ValueError, match=message):
            load("v7", PLAIN | {"N": np.dstack([F, F * np.nan])}, **options)


def test_any_text_is_read_or_refused(save):
    path, rng = save("v7", PLAIN | named(cells(FIVE))), np.random.default_rng(0)
    pieces, read = (
        [
            *"ABCDFGk12:,(){}'*+. ",
            "end",
            "(:,k)",
            "[",
            "]",
            ";",
            "-",
            "/",
            "^",
            "diag(",
            "{k}",
            "(:,:,k)",
            "(k,k)",
            "²",
        ],
        0,
    )
    for _ in range(1000):
        words = ["D", "+", "A", "*", "Theta", "*", "G", "'"]
        for _ in range(rng.integers(1, 3)):
            words.insert(rng.integers(len(words) + 1), rng.choice(pieces))
        try:
            read += fus.load_channels(path, model="".join(words)).f.shape[-1] == 16
        except ValueError as error:
            assert re.search("--model, at column|in place of|NaN", str(error))
    assert read > 20


def test_several_files_are_read_as_one(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, array in named(FIVE).items():
        np.save(name, array)
    files = ["G.npy", "Hd.npy", "F.npy"]
    assert_holds(fus.load_channels(files), FIVE)
    assert main(["solve", *files, "--snr-db", "0", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rate"] == list(fus.maximize_rate(*FIVE, 1.0).rate)
    savemat("near.mat", {"H": F, "snr": 3})
    np.savez("far.npz", H=G)
    found = fus.load_channels(("near.mat", "far.npz"), model="near.H*Theta*far.H'")
    assert_holds(found, [None, F, G])
    assert found.snr == 3
    assert main(["solve", "near.mat", "far.npz", "--model", "near.H*T*far.H'", "--out", "far.npz"])
    assert "is the input file" in capsys.readouterr().err
    (tmp_path / "cut.npy").write_bytes((tmp_path / "F.npy").read_bytes()[:-8])
    np.save("object", {"F": F})
    for paths, model, message in [
        (["F.npy", "F.npy"], None, "two files named F"),
        (["cut.npy", "G.npy"], "cut*Theta*G'", "damaged or cut short"),
        (["object.npy", "G.npy"], "object*Theta*G'", "never loaded"),
        ([], None, "at least one file"),
    ]:
        with pytest.raises(ValueError, match=message):
            fus.load_channels(paths, model=model)


def test_pytorchs_files_are_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "new.pt", "w") as archive:
        archive.writestr("new/data.pkl", pickle.dumps({}))
    (tmp_path / "old.pt").write_bytes(pickle.dumps(0x1950A86A20F9469CFC6C, 2))
    for name in "new.pt", "old.pt":
        with pytest.raises(ValueError, match=r"PyTorch.*numpy\.savez"):
            fus.load_channels(tmp_path / name)
