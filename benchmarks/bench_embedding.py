"""The exported solver against Python's, at 4 x 4 and M = 64. Run as a module, it prints ratios."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
from scipy.io import savemat

import fastunisym as fus
from fastunisym import kernels

from .problems import draw, seconds

COUNT, REPEAT = 1000, 9

C_LOOP = r"""
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include "fastunisym.h"

static double hd[COUNT][32], f[COUNT][512], g[COUNT][512], snr, rate;

int main(void)
{
    int64_t iterations, size = fastunisym_workspace_size(4, 4, 64);
    double *work = malloc(size * sizeof *work);
    if (!(fread(hd, sizeof hd, 1, stdin) && fread(f, sizeof f, 1, stdin)
          && fread(g, sizeof g, 1, stdin) && fread(&snr, sizeof snr, 1, stdin)))
        return 1;
    for (int run = 0; run < REPEAT; run++) {
        struct timespec began, ended;
        clock_gettime(CLOCK_MONOTONIC, &began);
        for (int i = 0; i < COUNT; i++)
            if (fastunisym_solve_rate(4, 4, 64, hd[i], f[i], g[i], snr,
                                      work, size, &rate, &iterations) < 0)
                return 1;
        clock_gettime(CLOCK_MONOTONIC, &ended);
        printf("%g\n", ended.tv_sec - began.tv_sec + 1e-9 * (ended.tv_nsec - began.tv_nsec));
    }
}
"""
SOLVE = "fastunisym_solve('rate', Hd, F, G, snr, 'Theta', false)"
OCTAVE_LOOP = f"""
load links.mat; best = inf;
for i = 1:{REPEAT}, tic; r = CALL; best = min(best, toc); end
printf('%g', best);
"""


@numba.njit
def loop(hd, f, g, snr):
    work, total = kernels.workspace(4, 4, 64), 0.0
    for i in range(len(hd)):
        total += kernels.solve_rate(hd[i], f[i], g[i], snr, work)[0]
    return total


def run(folder, *command, **options):
    return subprocess.check_output(command, cwd=folder, **options)


def export(folder, *flags):
    run(None, sys.executable, "-m", "fastunisym", "export", folder, *flags)


def from_c(links, folder, *flags):
    export(folder, *flags)
    (folder / "loop.c").write_text(C_LOOP)
    sizes = f"-DCOUNT={COUNT}", f"-DREPEAT={REPEAT}"
    run(folder, "cc", "-O2", *sizes, "loop.c", "-L.", "-lfastunisym", "-Wl,-rpath,$ORIGIN")
    channels = b"".join(np.asarray(a).tobytes() for a in links)
    return min(map(float, run(folder, "./a.out", input=channels).split()))


def from_octave(links, folder, call="fastunisym_rate(Hd, F, G, snr)"):
    export(folder, "--mex")
    stacks = {n: np.moveaxis(a, 0, 2) for n, a in zip(("Hd", "F", "G"), links, strict=False)}
    savemat(folder / "links.mat", stacks | {"snr": links.snr})
    code = OCTAVE_LOOP.replace("CALL", call)
    return float(run(folder, "octave", "--no-window-system", "--norc", "-H", "--eval", code))


# Each caller's seconds for the batch, and the programs that it needs.
CALLERS = {
    "njit": (lambda links, _: seconds(lambda: loop(*links), REPEAT), []),
    "c": (from_c, ["cc"]),
    "c_portable": (lambda links, folder: from_c(links, folder, "--portable"), ["cc"]),
    "python": (lambda links, _: seconds(lambda: fus.maximize_rate(*links, workers=1), REPEAT), []),
    "octave": (from_octave, ["octave", "mkoctfile"]),
    "octave_solve": (lambda *given: from_octave(*given, SOLVE), ["octave", "mkoctfile"]),
}


class Callers:
    params = (list(CALLERS),)
    param_names = ("caller",)
    unit = "microseconds a link"
    timeout = 600

    def setup(self, caller):
        if not all(map(shutil.which, CALLERS[caller][1])):
            raise NotImplementedError(f"needs {' and '.join(CALLERS[caller][1])}")

    def track_link(self, caller):
        with tempfile.TemporaryDirectory() as folder:
            return CALLERS[caller][0](draw(64, COUNT), Path(folder)) / COUNT * 1e6


if __name__ == "__main__":
    times = {}
    for name, (_, programs) in CALLERS.items():
        if all(map(shutil.which, programs)):
            times[name] = Callers().track_link(name)
            peer = "python" if name.startswith(("python", "octave")) else "njit"
            print(
                f"{name:14}{times[name]:8.1f} us a link {times[name] / times[peer]:6.2f} x {peer}"
            )
