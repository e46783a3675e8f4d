"""The MEX function, in Octave."""

import functools
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus

from ..support import random_link
from .support import LINKS, assert_solved, needs, octave_in, run

pytestmark = [pytest.mark.cold, needs("octave", "mkoctfile")]


@pytest.fixture(scope="module")
def folder(portable, tmp_path_factory):
    folder = shutil.copytree(portable, tmp_path_factory.mktemp("export") / "new folder")
    (folder / "libfastunisym.so").unlink()  # the MEX file stands alone
    return folder


@pytest.fixture(scope="module")
def octave(folder):
    return functools.partial(octave_in, folder)


def test_gives_pythons_answers(octave):
    given = {f"a{i}_{j}": a for i, link in enumerate(LINKS.values()) for j, a in enumerate(link)}
    call = "[r#, t#] = fastunisym_rate(a#_0, a#_1, a#_2, a#_3)"
    found = octave(";".join(call.replace("#", str(i)) for i in range(len(LINKS))), **given)
    for i, link in enumerate(LINKS.values()):
        assert_solved(link, found[f"r{i}"].item(), found[f"t{i}"])


def test_links_lie_along_the_third_axis(octave):
    hd, f, g, _ = random_link(0, batch=(5,))
    snr = np.arange(1.0, 6.0)
    found = octave(
        """[rate, theta] = fastunisym_rate(Hd, F, G, snr);
        blocked = fastunisym_rate([], F, G(:, :, 1), 2);
        sweep = fastunisym_rate(eye(3, 2), F(:, :, 1), G(:, :, 1), (1:5)');
        rounded = fastunisym_rate(single(real(Hd)), single(F), G, single(2));
        [none, empty] = fastunisym_rate([], F(:, :, []), G(:, :, 1), 2);
        assert(size(none), [0, 1]); assert(size(empty), [12, 12, 0]);
        alone = fastunisym_rate([], ones(1, 2e5), ones(1, 2e5), 1)""",  # theta would take 640 GB
        **{name: np.moveaxis(a, 0, 2) for name, a in {"Hd": hd, "F": f, "G": g}.items()},
        snr=snr,
    )
    for k in range(5):
        assert_solved((hd[k], f[k], g[k], snr[k]), found["rate"][k, 0], found["theta"][:, :, k])
    for name, link in {
        "blocked": (None, f, g[0], 2),
        "sweep": (np.eye(3, 2), f[0], g[0], snr),
        "rounded": (hd.real.astype(np.float32), f.astype(np.complex64), g, 2),
    }.items():
        assert_allclose(found[name][:, 0], fus.maximize_rate(*link).rate, rtol=0, atol=1e-9)
    assert found["alone"].item() == pytest.approx(np.log2(1 + 4e10))


REFUSALS = {
    "arguments": ["", "Hd, F, G", "Hd, F, G, 1, 1"],
    "type": [
        "sparse(Hd), F, G, 1", "Hd, 'text', G, 1", "Hd, F, {G}, 1", "Hd, F, G, struct()",
        "Hd, F, G, @sin", "Hd > 0, F, G, 1", "Hd, F, G, 1i", "'', F, G, 1",
    ],
    "size": [
        "Hd', F, G, 1", "Hd, F, G', 1", "Hd, [], G, 1", "[], [], [], 1", "zeros(3, 0), F, G, 1",
        "Hd, ones(3, 5, 2), ones(2, 5, 3), 1", "Hd, ones(3, 5, 2, 2), G, 1", "Hd, F, G, []",
        "Hd, F, G, ones(2)", "Hd, ones(3, 5, 2), G, 1:3", "ones(3, 2, 3), ones(3, 5, 2), G, 1",
    ],
    "notFinite": ["Hd * NaN, F, G, 1", "Hd, cat(3, F, F * Inf), G, 1"],
    "snr": ["Hd, F, G, -10", "Hd, F, G, [1, NaN]"],
    "outOfRange": ["Hd, F, G, 1e40"],
}  # fmt: skip


def test_bad_input_is_an_error_with_an_identifier(octave):
    calls = {f"[r, t] = fastunisym_rate({a})": id for id, each in REFUSALS.items() for a in each}
    calls["[r, t, u] = fastunisym_rate(Hd, F, G, 1)"] = "arguments"
    attempts = [f"try, {c}; ids{{end + 1}} = '?'; catch e, ids{{end + 1}} = e.identifier; end"
                for c in calls]  # fmt: skip
    code = f"ids = {{}}; {'; '.join(attempts)}; clear e; after = fastunisym_rate(Hd, F, G, 1)"
    found = octave(code, Hd=np.ones((3, 2)), F=np.ones((3, 5)), G=np.ones((2, 5)))
    raised = dict(zip(calls, (each.item() for each in found["ids"][0]), strict=True))
    assert raised == {call: f"fastunisym:{id}" for call, id in calls.items()}
    assert found["after"] > 0


def test_works_with_interleaved_complex_numbers(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy", ignore=shutil.ignore_patterns("*.mex"))
    for name in "fastunisym_rate.c", "fastunisym_solve.c":
        run("mkoctfile", "--mex", "-R2018a", name, "fastunisym.o", cwd=copy)
    hd, f, g, snr = link = random_link(0)
    found = octave_in(
        copy,
        """[rate, theta] = fastunisym_rate(Hd, F, G, snr);
        r = fastunisym_solve('downlink', real(Hd), single(F), G, snr, 'Reciprocal', false);
        value = r.value; precoder = r.precoder; unitary = r.theta;""",
        Hd=hd, F=f, G=g, snr=snr,
    )  # fmt: skip
    assert_solved(link, found["rate"].item(), found["theta"])
    rounded = hd.real, f.astype(np.complex64), g, snr
    rates = fus.downlink_rates(*rounded, found["unitary"], found["precoder"])
    expected = fus.maximize_downlink(*rounded, reciprocal=False).value
    assert_allclose([found["value"].item(), rates.sum()], expected, 1e-8)


def test_has_help(octave):
    assert "blocked direct path" in octave("text = evalc('help fastunisym_rate')")["text"].item()


def test_a_theta_too_large_for_memory_is_refused_by_name(octave):
    call = "[r, t] = fastunisym_rate([], ones(1, 3e6), ones(1, 3e6), 1)"
    found = octave(f"try, {call}; catch e, id = e.identifier; end; clear e", unused=0)
    assert found["id"].item() == "fastunisym:size"


def test_the_folder_builds_its_own_mex_files_without_python(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "my copy", ignore=shutil.ignore_patterns("*.mex"))
    script = """addpath('my copy'); here = pwd;
        try, fastunisym_build; catch e, disp(e.identifier); end
        fclose(fopen('my copy/libfastunisym.so', 'w')); fastunisym_build; assert(pwd, here);
        disp(fastunisym_rate(1, [1 1i], [1i 1], 7))"""
    command = "octave", "--no-gui", "--norc", "--no-history", "--eval", script
    refusal, rate = run(*command, cwd=tmp_path).split()
    assert refusal == b"fastunisym:platform" and float(rate) == 6
    assert {path.stem for path in copy.glob("*.mex")} == {path.stem for path in copy.glob("*.c")}
