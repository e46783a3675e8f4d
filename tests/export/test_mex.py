"""The MEX function, in Octave."""

import functools
import re
import shutil
import signal
import subprocess
import threading
import time
from pathlib import Path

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
    "option": ["Hd, F, G, 1, 'Tol', 1", "Hd, F, G, 1, 'Workers', 0", "Hd, F, G, 1, 'Workers', 1.5"],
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


def test_results_do_not_depend_on_the_threads(octave):
    found = octave(
        """randn('state', 0); F = complex(randn(3, 8, 1500), randn(3, 8, 1500));
        G = F(:, :, end:-1:1);
        function all = solved(F, G, varargin)
            [all{1:2}] = fastunisym_rate([], F, G, 1, varargin{:});
            all{3} = fastunisym_solve('mse', [], F, G, 1, varargin{:});
            F = F(:, :, 1:9); G = G(:, :, 1:9);
            solve = @(p, more) fastunisym_solve(p, [], F, G, 1, more{:}, varargin{:});
            for problem = {'downlink', 'uplink'}
                all{end + 1} = solve(problem{1}, {'GroupSize', 2});
                all{end + 1} = solve(problem{1}, {'Start', all{end}, 'Restarts', 0});
                all{end + 1} = solve(problem{1}, {'Surface', all{end}});
            end
            all{end + 1} = solve('power', {'Rates', (1:9) .* [1; 2; 3] / 10});
            all{end + 1} = solve('rate', {'Circuit', 'band', 'Width', 1});
            all{end + 1} = solve('rate', {'Circuit', 'band', 'Width', 1, 'Start', all{end}});
        end
        one = solved(F, G, 'Workers', 1);
        same = cellfun(@(n) isequaln(one, solved(F, G, 'workers', n)), {[], 2, int8(7), 40});
        steps = sum(one{3}.iterations); clear one"""
    )
    assert found["same"].all()
    assert found["steps"] > 2 * 4096  # so the room for the histories has had to grow


@pytest.mark.parametrize("call", ["rate(", "solve('rate', "])
def test_the_error_names_the_first_bad_link(octave, call):
    found = octave(
        f"""F = randn(3, 8, 300); F(1, 1, 151:end) = NaN; snr = ones(1, 300); snr(150) = -1;
        said = {{}};
        for n = repmat([1 2 3 16], 1, 10)
            try, fastunisym_{call}[], F, F, snr, 'Workers', n);
            catch e, said{{end + 1}} = e.message; end
        end; clear e"""
    )
    assert ["snr of link 150 " in each.item() for each in found["said"][0]] == [True] * 40


@pytest.mark.parametrize("call", ["[r, t] = fastunisym_rate(", "r = fastunisym_solve('rate', "])
def test_ctrl_c_stops_a_batch_and_frees_its_threads_and_memory(folder, call):
    """The batch would take many minutes. The signal is sent once its threads are there."""
    command = "octave", "--no-gui", "--norc", "--no-history", "--quiet", "--interactive"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as octave:

        def status(name):
            return int(
                re.search(rf"{name}:\s*(\d+)", Path(f"/proc/{octave.pid}/status").read_text())[1]
            )

        def ask(code):
            print(f"printf('answer %g\\n', {code}); fflush(stdout);", file=octave.stdin, flush=True)
            return next(
                float(line.split()[-1]) for line in octave.stdout if re.search(r"answer \d", line)
            )

        watchdog = threading.Timer(120, octave.kill)
        watchdog.start()
        try:
            assert ask("fastunisym_rate(1, [1 1i], [1i 1], 7)") == 6
            threads, size = status("Threads"), status("VmRSS")
            links = "[], randn(40, 4), randn(40, 4), ones(1, 1e6)"
            print(f"{call}{links}, 'Workers', 8);", file=octave.stdin, flush=True)
            while status("Threads") <= threads:
                time.sleep(0.01)
            assert status("VmRSS") > size + 200_000
            octave.send_signal(signal.SIGINT)
            assert ask("exist('r', 'var')") == 0
            assert status("Threads") == threads and status("VmRSS") < size + 100_000
            assert ask("sum(fastunisym_rate(1, [1 1i], [1i 1], [7 7]))") == 12
        finally:
            watchdog.cancel()
            octave.kill()
