"""The links that C and Octave both solve, and how their answers are judged."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import fastunisym as fus

from ..support import assert_on_manifold, random_link, rate_of

HERE = Path(__file__).parent
STRICT = "-Wall", "-Wextra", "-pedantic", "-Werror"
C99 = "gcc", "-std=c99", *STRICT
HD, F, G, SNR = random_link(1, 4, 4, 16)
LINKS = {
    "ordinary": fus.Scenario(64).draw(0),
    "tall": random_link(0, 5, 2, 9),
    "wide": random_link(0, 2, 7, 33),
    "many antennas": random_link(0, 12, 12, 40),
    "one of each": random_link(0, 1, 1, 1),
    "few elements": random_link(0, 4, 4, 3),
    "blocked": (0 * HD, F, G, SNR),
    "no surface": (HD, 0 * F, G, SNR),
    "nothing": (0 * HD, 0 * F, 0 * G, SNR),
    "no power": (HD, F, G, 0.0),
    "real": (HD.real, F.real, G.real, SNR),
    "line of sight": (HD, np.outer(F[:, 0], F[0]), np.outer(G[:, 0], G[0]), SNR),
    "equal hops": (HD, F, F, SNR),
    "faint": (HD * 1e-100, F * 1e-50, G * 1e-50, 1e200),
}


def needs(*programs):
    """Skip a test without these programs."""
    missing = [name for name in programs if not shutil.which(name)]
    missing += ["Linux"] * (sys.platform != "linux")
    return pytest.mark.skipif(bool(missing), reason=f"needs {' and '.join(missing)}")


def run(*command, **options):
    """Run a program that must succeed, and return its output."""
    done = subprocess.run(command, capture_output=True, timeout=600, **options)
    assert done.returncode == 0, (done.stdout[-2000:] + done.stderr).decode(errors="replace")
    return done.stdout


def build(folder, source, compiler=C99):
    """Link a program to the library in this folder."""
    program = folder.parent / Path(source).stem
    library = f"-I{folder}", f"-L{folder}", f"-Wl,-rpath,{folder}", "-lfastunisym"
    run(*compiler, HERE / source, *library, "-lm", "-pthread", "-o", program)
    return program


def octave_in(folder, code, **variables):
    """Run code on variables, and return those that are then there."""
    savemat(folder / "in.mat", variables | {"given": 1})
    script = f"load in.mat; {code}; save -v6 out.mat"
    bare = {"PATH": os.environ["PATH"]}
    run("octave", "--no-gui", "--norc", "--no-history", "--eval", script, cwd=folder, env=bare)
    return loadmat(folder / "out.mat")


def assert_solved(link, rate, theta):
    assert rate == pytest.approx(fus.maximize_rate(*link).rate, rel=0, abs=1e-9)
    assert_on_manifold(theta)
    assert rate == pytest.approx(rate_of(link, theta), rel=0, abs=1e-9)


def solve_all(*command):
    """Check the answers of a build of solve.c."""
    parts = []
    for hd, f, g, snr in LINKS.values():
        parts += [np.array([*hd.shape, f.shape[1], snr]), *(a.astype(complex) for a in (hd, f, g))]
    out = np.frombuffer(run(*command, input=b"".join(a.tobytes() for a in parts), env={}))
    for link in LINKS.values():
        m = link[1].shape[1]
        rate, theta, out = np.split(out, [1, 1 + 2 * m * m])
        assert_solved(link, rate[0], theta.view(complex).reshape(m, m))
