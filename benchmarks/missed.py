"""How far the default falls short of two long searches: `python -m benchmarks.missed [COUNT]`.

One is our own `restarts=40`. The other shares no code with us: the best of many runs of steepest
ascent from random surfaces. For users, each of its runs serves a random set of them. A circuit's
rival is L-BFGS-B.
"""

import sys
from functools import partial

import numpy as np

import fastunisym as fus

from . import ascent, nodal, reference

STARTS = 20


def best_ascent(objective, link, starts=STARTS, group_size=None, users=None, reciprocal=True):
    """The best value of steepest ascent. ``users`` is the axis of H that has too many of them."""
    rng, size, values = np.random.default_rng(0), group_size or link.f.shape[-1], []
    for _ in range(starts):
        hd, f, g, snr = link
        q = np.linalg.qr(reference.gaussian(rng, f.shape[-1] // size, size, size)).Q
        f, g = ascent.times(f, q), ascent.times(g, q.conj())
        if users is not None:
            kept = rng.permutation(hd.shape[users])[: min(hd.shape)]
            hd, f, g = (hd[:, kept], f, g[kept]) if users else (hd[kept], f[kept], g)
        options = {"group_size": group_size, "reciprocal": reciprocal, "tol": 1e-6}
        values.append(ascent.ascend(objective, hd, f, g, snr, **options)[0])
    return max(values)


def cases():
    """Each case's name, the draw of a link, our solver, and its rival."""
    rate, usual, loud = ascent.RATE, fus.Scenario(32), fus.Scenario(32, power_dbm=30)
    blocked = fus.Scenario(128, receive_antennas=8, transmit_antennas=8, direct_exponent=np.inf)
    for name, draw, size, options in (
        ("diagonal", usual.draw, 1, {}),
        ("groups of 4", usual.draw, 4, {}),
        ("diagonal, 8 x 8, M = 128, blocked", blocked.draw, 1, {}),
        ("16 subcarriers", partial(usual.draw_band, subcarriers=16), None, {"shared_axis": 0}),
        (
            "diagonal, M = 64, 32 subcarriers of 12 taps, 30 dBm",
            partial(fus.Scenario(64, power_dbm=30).draw_band, subcarriers=32, taps=12),
            1,
            {"shared_axis": 0},
        ),
    ):
        solver = partial(fus.maximize_rate, group_size=size, **options)
        yield name, draw, solver, partial(best_ascent, rate, group_size=size)
    draw, rival = (
        partial(usual.draw_users, receivers=8),
        partial(best_ascent, ascent.DOWNLINK, users=0),
    )
    yield "downlink, 8 users", draw, fus.maximize_downlink, rival
    draw, rival = (
        partial(loud.draw_users, transmitters=8),
        partial(best_ascent, ascent.UPLINK, users=1),
    )
    yield "uplink, 8 users, 30 dBm", draw, fus.maximize_uplink, rival
    draw = partial(usual.draw_users, receivers=[2] * 3, transmitters=[2] * 3)
    solver = partial(fus.maximize_pairs, pairs=[(2, 2)] * 3)
    yield "3 pairs of 2 x 2", draw, solver, partial(best_ascent, ascent.pairs(3, 2), starts=4)
    solver, rival = partial(fus.maximize_downlink, users=[2] * 3), ascent.precoded(3, 2, True)
    draw = partial(usual.draw_users, receivers=[2] * 3)
    yield "downlink, 3 users of 2 antennas", draw, solver, partial(best_ascent, rival, starts=4)
    draw, rival = partial(usual.draw_users, receivers=4), partial(best_ascent, ascent.fairness())
    yield "lowest rate of 4 users", draw, fus.maximize_min_rate, rival
    options = {"group_size": 2, "reciprocal": False}
    solver, rival = partial(fus.maximize_rate, **options), partial(best_ascent, rate, **options)
    yield "groups of 2, not reciprocal", usual.draw, solver, rival
    circuit = fus.Circuit.stem(32, 3, part=fus.Varactor(), frequency=2.4e9)

    def rival(link):
        return max(nodal.tune(circuit, link, seed) for seed in range(STARTS))

    yield "a stem of varactors", usual.draw, partial(fus.maximize_rate, circuit=circuit), rival


def main(count="10"):
    print("| case | mean value | below `restarts=40`: mean | most | below the rival: mean | most |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, draw, solver, rival in cases():
        links = [draw(seed) for seed in range(int(count))]
        ours, *others = np.transpose(
            [(solver(*x).value, solver(*x, restarts=40).value, rival(x)) for x in links]
        )
        losses = (np.maximum(other - ours, 0.0) for other in others)
        cells = " | ".join(f"{loss.mean():.3f} | {loss.max():.3f}" for loss in losses)
        print(f"| {name} | {ours.mean():.1f} | {cells} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
