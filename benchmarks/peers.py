"""Ratios to NumPy peers, interleaved in one run: `python -m benchmarks.peers [--plot FILE]`."""

import argparse
from functools import partial

import numpy as np

import fastunisym as fus

from .problems import draw, numpy_full, numpy_reduced, seconds, several, unfinished


def ours(link):
    return partial(fus.maximize_rate, *link)


def qr(link):
    return partial(np.linalg.qr, np.vstack([link.f.conj(), link.g]).T.copy())


def race(peer, links):
    """Mean seconds for one link: the peer's, and ours."""
    times = [(seconds(peer(link), 2), seconds(ours(link), 9)) for link in links]
    return np.mean(times, axis=0)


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
    pull = link.f.conj().T @ link.g
    direction = (pull + pull.T).imag
    run = partial(unfinished, fus.maximize_rate, *link, method="phases", reduce=False, tol=0.0)
    short, long = partial(run, max_iter=2), partial(run, max_iter=22)
    extra = long().iterations - short().iterations

    def floor():
        return factor @ np.linalg.eigh(direction).eigenvectors

    times = [(seconds(floor, 9), (seconds(long, 1) - seconds(short, 1)) / extra) for _ in range(9)]
    return np.median(times, axis=0)


def rows():
    """Each row's case, its peer, and their two times."""
    full = "Algorithm 1 in NumPy"
    for elements, count in (16, 24), (64, 24), (256, 6):
        yield f"M = {elements}", full, race(numpy_full, several(count, elements))
    yield "M = 64, weak direct path", full, race(numpy_full, several(24, 64, direct_exponent=8))
    yield "M = 64", "the same, with the reduction", race(numpy_reduced, several(24, 64))
    for nr, nt in (8, 8), (4, 64):
        links = several(4, 256, receive_antennas=nr, transmit_antennas=nt)
        yield f"M = 256, {nr} x {nt} antennas", full, race(numpy_full, links)
    for elements in 4096, 65536:
        yield f"M = {elements:,}", "one QR of the channels", race(qr, several(4, elements))
    for elements in 64, 256:
        peer = "one `eigh` and one product"
        yield f"M = {elements}, one full-size iteration", peer, iteration(elements)
    yield "M = 64, per link of a batch, one thread", full, batch()
    yield "M = 64, per link of a batch, two threads", "one thread", threads()


def plot(path):
    from matplotlib.figure import Figure

    sizes = 8, 16, 32, 64, 128, 256
    curves = {
        "Algorithm 1 in NumPy": (numpy_full, "s", "#E69F00"),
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE", help="also plot time against M")
    options = parser.parse_args()
    print("| case | peer | its time | ours | ratio |\n|---|---|--:|--:|--:|")
    for case, peer, (theirs, own) in rows():
        ratio = figure(theirs / own)
        print(f"| {case} | {peer} | {duration(theirs)} | {duration(own)} | {ratio}x |", flush=True)
    if options.plot:
        plot(options.plot)
