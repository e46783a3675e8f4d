"""Ratios to NumPy peers, interleaved in one run: `python -m benchmarks.peers [--plot FILE]`."""

import argparse
from functools import partial

import numpy as np

import fastunisym as fus

from . import ascent, problems
from .nodal import tune
from .problems import draw, numpy_full, numpy_reduced, seconds, unfinished

FULL, ASCENT = "Algorithm 1 in NumPy", "steepest ascent"
WMMSE, FIXED_POINT = f"{ASCENT} and WMMSE", f"{ASCENT} and a fixed point"
rng = np.random.default_rng()


def several(count, elements, **scenario):
    return [fus.Scenario(elements, **scenario).draw(rng) for _ in range(count)]


def ours(link):
    return partial(fus.maximize_rate, *link)


def qr(link):
    return partial(np.linalg.qr, np.vstack([link.f.conj(), link.g]).T.copy())


def race(peer, links):
    """The median seconds for one link: the peer's, and ours."""
    times = [(seconds(peer(link), 2), seconds(ours(link), 9)) for link in links]
    return np.median(times, axis=0)


def ascending(objective, sense=1, **options):
    """The peer that ascends this objective. If ``sense`` is -1, that is minus the value."""
    return lambda link: lambda: sense * ascent.ascend(objective, *link, **options)[0]


def contests():
    """Each problem's name, its peer's name, the peer, our solver, and the links."""
    links = several(15, 64)
    yield "rate", FULL, numpy_full, fus.maximize_rate, several(24, 64)
    peer = f"{ASCENT} and water-filling"
    yield "capacity", peer, ascending(ascent.CAPACITY), fus.maximize_capacity, links
    yield "MSE", ASCENT, ascending(ascent.MINUS_MSE, -1), fus.minimize_mse, links
    alone = [link._replace(snr=1.0) for link in links]
    yield "gain", ASCENT, ascending(ascent.GAIN), fus.maximize_gain, alone
    for name, size in ("diagonal", 1), ("groups of 4", 4):
        solver = partial(fus.maximize_rate, group_size=size)
        yield f"rate, {name}", ASCENT, ascending(ascent.RATE, group_size=size), solver, links
    solver = partial(fus.maximize_rate, reciprocal=False)
    yield "rate, not reciprocal", ASCENT, ascending(ascent.RATE, reciprocal=False), solver, links
    wide = several(4, 256, transmit_antennas=64)
    yield "rate, 4 x 64, M = 256", FULL, numpy_full, fus.maximize_rate, wide
    own = ascent.Objective(problems.in_turn.py_func, problems.in_turn_gradient.py_func)
    yield "your own `@njit` objective", ASCENT, ascending(own), problems.own_objective, links
    for name, who, peer, ascend_link in (
        ("downlink", "4 users", WMMSE, ascending(ascent.DOWNLINK)),
        ("uplink", "4 users", WMMSE, ascending(ascent.UPLINK)),
        ("pairs", "3 of 2 x 2", ASCENT, ascending(ascent.pairs(3, 2))),
        ("leakage", "3 pairs of 2 x 2", ASCENT, ascending(ascent.minus_leakage(3, 2), -1)),
        ("downlink, 2 x 2 antennas", "", WMMSE, ascending(ascent.precoded(2, 2, True))),
        ("precoded pairs", "3 of 2 x 2", WMMSE, ascending(ascent.precoded(3, 2, False))),
        ("min_rate", "4 users", FIXED_POINT, ascending(ascent.fairness())),
        ("power", "4 users", FIXED_POINT, ascending(ascent.fairness(problems.RATES), -1)),
    ):
        solver, kind = problems.USERS[name]
        yield (
            f"{name}, {who}".strip(", "),
            peer,
            ascend_link,
            solver,
            [fus.Scenario(64).draw_users(rng, **problems.ENDS[kind]) for _ in range(9)],
        )
    bands = [fus.Scenario(64).draw_band(rng, 64) for _ in range(9)]
    solver = partial(fus.maximize_rate, shared_axis=0)
    yield "rate, a band of 64 subcarriers", ASCENT, ascending(ascent.RATE), solver, bands
    circuit = fus.Circuit.stem(64, 7, part=fus.Varactor(), frequency=problems.HERTZ)
    solver = partial(fus.maximize_rate, circuit=circuit)
    yield "rate, a stem of varactors", "L-BFGS-B", partial(partial, tune, circuit), solver, links


def contest(name, peer, solver, links):
    """The peer's median seconds and ours, then the mean values. Ours must be no worse."""
    figures = []
    for link in links:
        theirs, own = peer(link), partial(solver, *link)
        reached, best = theirs(), own()
        figures.append((seconds(theirs, 2), seconds(own, 5), reached, best.value))
    times, (reached, value) = np.median(figures, axis=0)[:2], np.mean(figures, axis=0)[2:]
    ahead = reached - value if best.objective in ("mse", "leakage", "power") else value - reached
    if not ahead >= -1e-9 * abs(reached):
        raise SystemExit(f"{name}: our mean value is {value}, and the peer reaches {reached}")
    return times, (reached, value)


def batch():
    solve = partial(ours(draw(64, count=512)), workers=1)
    times = [(seconds(numpy_full(link), 2), seconds(solve, 2) / 512) for link in several(24, 64)]
    return np.mean(times, axis=0)


def threads():
    solve = ours(draw(64, count=4096))
    times = [[seconds(partial(solve, workers=n), 1) / 4096 for n in (1, 2)] for _ in range(9)]
    return np.median(times, axis=0)


def iteration(elements):
    """The part of a full-size iteration that no program can avoid, and the whole of ours."""
    link, factor = draw(elements), np.ones((2 * elements, elements))
    image = link.f.conj().T @ link.g
    direction = (image + image.T).imag
    run = partial(unfinished, fus.maximize_rate, *link, method="phases", reduce=False, tol=0.0)
    short, long = partial(run, max_iter=2), partial(run, max_iter=22)
    extra = long().iterations - short().iterations

    def floor():
        return factor @ np.linalg.eigh(direction).eigenvectors

    times = [(seconds(floor, 9), (seconds(long, 1) - seconds(short, 1)) / extra) for _ in range(9)]
    return np.median(times, axis=0)


def rows():
    """For the rate alone: each row's case, its peer, and their two times."""
    for elements, count in (16, 24), (256, 6):
        yield f"M = {elements}", FULL, race(numpy_full, several(count, elements))
    yield "M = 64, weak direct path", FULL, race(numpy_full, several(24, 64, direct_exponent=8))
    yield "M = 64", "the same, with the reduction", race(numpy_reduced, several(24, 64))
    links = several(4, 256, receive_antennas=8, transmit_antennas=8)
    yield "M = 256, 8 x 8 antennas", FULL, race(numpy_full, links)
    for elements in 4096, 65536:
        yield f"M = {elements:,}", "one QR of the channels", race(qr, several(4, elements))
    for elements in 64, 256:
        peer = "one `eigh` and one product"
        yield f"M = {elements}, one full-size iteration", peer, iteration(elements)
    yield "M = 64, per link of a batch, one thread", FULL, batch()
    yield "M = 64, per link of a batch, two threads", "one thread", threads()


def plot(path):
    from matplotlib.figure import Figure

    sizes = 8, 16, 32, 64, 128, 256
    curves = {
        FULL: (numpy_full, "s", "#E69F00"),
        "the same, with the reduction": (numpy_reduced, "^", "#009E73"),
        "fastunisym": (ours, "o", "#0072B2"),
    }
    links = [several(12, elements) for elements in sizes]
    times = [
        [[seconds(solver(link)) for solver, *_ in curves.values()] for link in row] for row in links
    ]
    panel = Figure((6.4, 3.6), layout="constrained").subplots()
    for (label, (_, marker, colour)), curve in zip(
        curves.items(), np.mean(times, axis=1).T, strict=True
    ):
        panel.loglog(sizes, curve, marker=marker, color=colour, label=label)
    panel.set(xlabel="elements, M", ylabel="time for one 4 x 4 link (s)")
    panel.set_xticks(sizes, map(str, sizes))
    panel.minorticks_off()
    panel.grid(alpha=0.3)
    panel.legend()
    panel.figure.savefig(path, dpi=110)


def duration(time):
    scale, unit = (1e6, "µs") if time < 1e-3 else (1e3, "ms") if time < 1 else (1, "s")
    return f"{figure(scale * time)} {unit}"


def figure(number):
    """Two significant digits: the timings are no steadier than that."""
    return f"{float(f'{number:.2g}'):,g}"


def show(case, peer, times, values=()):
    cells = case, peer, *map(duration, times), f"{figure(times[0] / times[1])}x"
    print("|", " | ".join([*cells, *(f"{value:.5g}" for value in values)]), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE", help="also plot time against M")
    parser.add_argument("--seed", type=int, help="of the links; default: a new one")
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    print("Each problem, at 4 x 4 and M = 64 unless stated:\n")
    print("| problem | peer | its time | ours | ratio | its value | ours |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for name, peer, *entrants in contests():
        show(name, peer, *contest(name, *entrants))
    print("\nThe rate, in other cases:\n")
    print("| case | peer | its time | ours | ratio |\n|---|---|--:|--:|--:|")
    for row in rows():
        show(*row)
    if options.plot:
        plot(options.plot)
