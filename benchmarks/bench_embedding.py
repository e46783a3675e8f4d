"""One link and a batch through each interface, at 4 x 4 and M = 64, with no dense theta.

Run as a module, it prints a table, and passes its arguments, such as --portable, to the export.
"""

import contextlib
import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
from scipy.io import savemat

import fastunisym as fus
from fastunisym import _cli, kernels

from .problems import draw, seconds, several_users

REPEAT, ELEMENTS = 5, 64
COMMAND = sys.executable, "-m", "fastunisym"


class Case(NamedTuple):
    problem: str
    group_size: int
    count: int  # of the batch
    direct: bool = False  # by the functions that solve only the rate


CASES = {
    "rate": Case("rate", ELEMENTS, 4000, direct=True),
    "rate_by_solve": Case("rate", ELEMENTS, 4000),
    "diagonal": Case("rate", 1, 100),
    "downlink": Case("downlink", ELEMENTS, 100),
}

C_LOOP = r"""
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include "fastunisym.h"

static double hd[COUNT][32], f[COUNT][8 * M], g[COUNT][8 * M], snr, work[1 << 20];

int main(void)
{
    int64_t size = sizeof work / sizeof *work;
    fastunisym_result r = {.size = sizeof r};
    fastunisym_options options;
    fastunisym_default_options(&options, sizeof options);
    options.group_size = GROUP_SIZE;
    if (!(fread(hd, sizeof hd, 1, stdin) && fread(f, sizeof f, 1, stdin)
          && fread(g, sizeof g, 1, stdin) && fread(&snr, sizeof snr, 1, stdin)))
        return 1;
    for (int run = 0; run < REPEAT; run++) {
        struct timespec began, ended;
        clock_gettime(CLOCK_MONOTONIC, &began);
        for (int i = 0; i < COUNT; i++)
            if (0 > (DIRECT ? fastunisym_solve_rate(4, 4, M, hd[i], f[i], g[i], snr,
                                                    work, size, &r.rate, &r.iterations)
                            : fastunisym_solve(PROBLEM, 4, 4, M, hd[i], f[i], g[i], &snr,
                                               &options, work, size, &r)))
                return 1;
        clock_gettime(CLOCK_MONOTONIC, &ended);
        printf("%g\n", ended.tv_sec - began.tv_sec + 1e-9 * (ended.tv_nsec - began.tv_nsec));
    }
}
"""


@numba.njit(cache=True)
def direct_loop(hd, f, g, snr, _):
    work = kernels.workspace(4, 4, ELEMENTS)
    for i in range(len(hd)):
        assert kernels.solve_rate(hd[i], f[i], g[i], snr, work)[2] >= 0


@numba.njit(cache=True)
def rate_loop(hd, f, g, snr, size):
    for i in range(len(hd)):
        answer = kernels.solve("rate", hd[i], f[i], g[i], snr, group_size=size, theta=False)
        assert answer.status >= 0


@numba.njit(cache=True)
def downlink_loop(hd, f, g, snr, size):
    for i in range(len(hd)):
        answer = kernels.solve("downlink", hd[i], f[i], g[i], snr, group_size=size, theta=False)
        assert answer.status >= 0


def links_of(case):
    if case.problem == "rate":
        return tuple(draw(ELEMENTS, case.count))
    *channels, snr = zip(*several_users(case.count, ELEMENTS, case.problem), strict=True)
    return *map(np.array, channels), snr[0]


def repeats(links):
    return REPEAT if len(links[0]) > 1 else 100


def run(folder, *command, **options):
    return subprocess.check_output(command, cwd=folder, **options)


def from_python(case, links, _):
    solver = getattr(fus, f"maximize_{case.problem}")
    options = {"group_size": case.group_size} if case.group_size < ELEMENTS else {}
    if len(links[0]) > 1:
        return seconds(lambda: solver(*links, workers=1, **options), REPEAT)
    link = *(channel[0] for channel in links[:3]), links[3]
    return seconds(lambda: solver(*link, **options), repeats(links))


def from_njit(case, links, _):
    loop = direct_loop if case.direct else rate_loop if case.problem == "rate" else downlink_loop
    return seconds(lambda: loop(*links, case.group_size), repeats(links))


def from_c(case, links, folder):
    (folder / "loop.c").write_text(C_LOOP)
    macros = {"PROBLEM": f'"{case.problem}"', "DIRECT": int(case.direct), "M": ELEMENTS}
    macros |= {"GROUP_SIZE": case.group_size, "COUNT": len(links[0]), "REPEAT": repeats(links)}
    flags = (f"-D{name}={value}" for name, value in macros.items())
    run(folder, "cc", "-O2", *flags, "loop.c", "-L.", "-lfastunisym", "-Wl,-rpath,$ORIGIN")
    channels = b"".join(np.asarray(a).tobytes() for a in links)
    return min(map(float, run(folder, "./a.out", input=channels).split()))


def from_octave(case, links, folder, workers="1"):
    stacks = {n: np.moveaxis(a, 0, 2) for n, a in zip(("Hd", "F", "G"), links, strict=False)}
    savemat(folder / "links.mat", stacks | {"snr": links[3]})
    given = f"Hd, F, G, snr, 'Workers', {workers}"
    options = f"'GroupSize', {case.group_size}, 'Theta', false"
    call = f"rate({given})" if case.direct else f"solve('{case.problem}', {given}, {options})"
    code = f"""load links.mat; best = inf;
        for i = 1:{repeats(links)}, tic; r = fastunisym_{call}; best = min(best, toc); end
        printf('%g', best);"""
    return float(run(folder, "octave", "--no-window-system", "--norc", "-H", "--eval", code))


def from_command(case, links, folder):
    """One link pays for starting the process. A batch is timed without that, but with its file."""
    np.savez(path := folder / "links.npz", **dict(zip(("Hd", "F", "G", "snr"), links, strict=True)))
    flags = f"--objective {case.problem} --group-size {case.group_size} --workers 1"
    arguments = ["solve", str(path), "--batch-axis", "first", *flags.split()]
    if len(links[0]) == 1:
        return seconds(lambda: run(folder, *COMMAND, *arguments), 1)

    def solve():
        assert _cli.main(arguments) == 0

    with contextlib.redirect_stdout(io.StringIO()):
        return seconds(solve, REPEAT)


# Each caller's seconds for some links, and the programs that it needs.
CALLERS = {
    "python": (from_python, []),
    "njit": (from_njit, []),
    "c": (from_c, ["cc"]),
    "mex": (from_octave, ["octave", "mkoctfile"]),
    "mex_all_cores": (lambda *given: from_octave(*given, "[]"), ["octave", "mkoctfile"]),
    "command": (from_command, []),
}


def measure(*flags):
    """Microseconds for one link, and for a link of a batch, by case and caller."""
    callers = {name: c for name, (c, needs) in CALLERS.items() if all(map(shutil.which, needs))}
    times = {}
    with tempfile.TemporaryDirectory() as folder:
        if callers.keys() & {"c", "mex"}:
            run(None, *COMMAND, "export", folder, *flags, *["--mex"] * ("mex" in callers))
        for name, case in CASES.items():
            batch = links_of(case)
            first = *(channel[:1] for channel in batch[:3]), batch[3]
            for caller, time in callers.items():
                whole, one = (1e6 * time(case, links, Path(folder)) for links in (batch, first))
                times[name, caller] = one, whole / case.count
    return times


class Callers:
    params = (list(CASES), list(CALLERS))
    param_names = ("case", "caller")
    unit = "microseconds a link"

    def setup_cache(self):
        return measure()

    def setup(self, times, case, caller):
        if (case, caller) not in times:
            raise NotImplementedError(f"needs {' and '.join(CALLERS[caller][1])}")

    def track_one_link(self, times, case, caller):
        return times[case, caller][0]

    def track_batch(self, times, case, caller):
        return times[case, caller][1]


if __name__ == "__main__":
    times = measure(*sys.argv[1:])
    print(f"{'':29}{'one link, us':>13}{'batch, us a link':>18}{'over the best on one thread':>29}")
    for (case, caller), (one, each) in times.items():
        best = min(t[1] for key, t in times.items() if key[0] == case and "cores" not in key[1])
        print(f"{case:15}{caller:14}{one:13.1f}{each:18.1f}{each / best:29.2f}")
