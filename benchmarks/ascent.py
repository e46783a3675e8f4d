"""The usual design in plain NumPy: Riemannian steepest ascent on the whole surface.

An objective is a value and its gradient, d/dRe(H) + j d/dIm(H), with the SNR absorbed into H. One
with a precoder or powers also has an update for those, which alternates with the surface's steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

LN2 = np.log(2)


class Objective(NamedTuple):
    value: Callable  # of H, and of what `update` returns
    gradient: Callable
    update: Callable = lambda h: ()


def times(hop, blocks):
    """A hop times a block diagonal matrix."""
    rows = hop.reshape(-1, *blocks.shape[:2]).swapaxes(0, 1)
    return (rows @ blocks).swapaxes(0, 1).reshape(hop.shape)


def ascend(
    objective, hd, f, g, snr=1.0, *, group_size=None, reciprocal=True, tol=1e-5, max_iter=2000
):
    """Ascend from theta = I, until a step gains less than this share of the value.

    Leading axes share the surface. Return the value, and if the surface is reciprocal, the blocks
    of q in theta = q q^T.
    """
    size = group_size or f.shape[-1]
    q = np.tile(np.eye(size, dtype=complex), (f.shape[-1] // size, 1, 1))
    hd, near, far = np.sqrt(snr) * hd, np.sqrt(snr) * f, g
    h = hd + near @ far.conj().mT
    own = objective.update(h)
    value, step = objective.value(h, *own), np.inf
    floor = 1e-6 * abs(value)  # for a value that tends to zero
    for _ in range(max_iter):
        image = objective.gradient(h, *own) @ far
        left, right = (x.reshape(-1, *q.shape[:2]).swapaxes(0, 1) for x in (near, image))
        j = left.conj().mT @ right
        speeds, axes = np.linalg.eigh((j + j.mT).imag / 2 if reciprocal else (j - j.conj().mT) / 2j)
        near, far, slope = times(near, axes), times(far, axes), np.sum(speeds**2)
        step = min(4 * step, np.pi / abs(speeds).max())
        for _ in range(50):  # backtrack along the geodesic
            step /= 2
            h = hd + near * np.exp(1j * step * speeds.ravel()) @ far.conj().mT
            if objective.value(h, *own) >= value + 0.3 * step * slope:
                break
        turn = np.exp(0.5j * step * speeds)
        q, near, far = q @ axes * turn[:, None], near * turn.ravel(), far * turn.ravel().conj()
        own = objective.update(h, *own)
        previous, value = value, objective.value(h, *own)
        if value - previous < tol * max(abs(value), floor):
            break
    return value, q


def _received(h):
    return np.eye(h.shape[-2]) + h @ h.conj().mT


def _rate(h):
    return np.linalg.slogdet(_received(h)).logabsdet.mean() / LN2


def _rate_gradient(h):
    return 2 / LN2 * np.linalg.solve(_received(h), h) / np.prod(h.shape[:-2])


def _water_fill(h, _=None):
    """A root of the best covariance of trace Nt."""
    _, values, axes = np.linalg.svd(h, full_matrices=False)
    floors = 1 / values**2
    level = min((h.shape[1] + floors.cumsum()) / np.arange(1, len(floors) + 1))
    return (axes.conj().T * np.sqrt(np.maximum(level - floors, 0)),)


def _behind(value, gradient, update):
    """An objective of H W, where `update` finds W."""
    return Objective(lambda h, w: value(h @ w), lambda h, w: gradient(h @ w) @ w.conj().T, update)


def _errors(h):
    """The error covariance of a linear MMSE receiver."""
    return np.linalg.inv(_received(h.conj().T))


def _heard(h):
    """The power that each row's user hears, with the noise: in all, and apart from its own."""
    total = 1 + np.sum(abs(h) ** 2, axis=1)
    return total, total - abs(h.diagonal()) ** 2


def _downlink_gradient(h):
    total, others = _heard(h)
    return 2 / LN2 * (h / total[:, None] - (h - np.diag(h.diagonal())) / others[:, None])


def _wmmse_precoder(h, w=None):
    """One step of WMMSE, or at first regularized zero forcing. The squared norm is Nt."""
    nt, weighted, gains = h.shape[1], np.ones(len(h)), 1.0
    if w is not None:
        total, others = _heard(h @ w)
        gains = (h @ w).diagonal() / others
        weighted = abs(gains) ** 2 * others / total
    gram = h.conj().T * weighted @ h + weighted.sum() / nt * np.eye(nt)
    w = np.linalg.solve(gram, h.conj().T * gains)
    return (w * np.sqrt(nt) / np.linalg.norm(w),)


def _uplink_gradient(h):
    errors = _errors(h)
    return 2 / LN2 * h @ (errors / errors.diagonal().real) @ errors


def _wmmse_powers(h, w=None):
    """One step of WMMSE for the users' amplitudes, a diagonal matrix, or at first full power."""
    if w is None:
        return (np.eye(h.shape[1]),)
    errors = _errors(h @ w)
    seen, weights = errors @ (h @ w).conj().T @ h, 1 / errors.diagonal().real
    return (np.diag(np.minimum(weights * seen.diagonal().real / (weights @ abs(seen) ** 2), 1)),)


RATE = Objective(_rate, _rate_gradient)
CAPACITY = _behind(_rate, _rate_gradient, _water_fill)
GAIN = Objective(lambda h: np.vdot(h, h).real, lambda h: 2 * h)
MINUS_MSE = Objective(
    lambda h: -_errors(h).trace().real, lambda h: 2 * h @ np.linalg.matrix_power(_errors(h), 2)
)
DOWNLINK = _behind(
    lambda h: np.log2(np.divide(*_heard(h))).sum(), _downlink_gradient, _wmmse_precoder
)
UPLINK = _behind(
    lambda h: -np.log2(_errors(h).diagonal().real).sum(), _uplink_gradient, _wmmse_powers
)


def _crossing(count, antennas):
    """Ones at the entries of H that join two of these square pairs."""
    return np.kron(1 - np.eye(count), np.ones((antennas, antennas)))


def pairs(count, antennas):
    """The sum rate of square pairs: that of all a receiver hears, less that of the interference."""
    crossing = _crossing(count, antennas)

    def split(h):
        return h.reshape(count, antennas, -1), (crossing * h).reshape(count, antennas, -1)

    def gradient(h):
        heard, others = (_rate_gradient(x).reshape(h.shape) for x in split(h))
        return count * (heard - others)

    return Objective(lambda h: count * np.subtract(*map(_rate, split(h))), gradient)


def minus_leakage(count, antennas):
    crossing = _crossing(count, antennas)
    return Objective(lambda h: -GAIN.value(crossing * h), lambda h: -2 * crossing * h)


def _wmmse_beams(count, antennas, shared):
    """One step of WMMSE for users with several antennas, from one transmitter or from one each."""
    users = [slice(k * antennas, (k + 1) * antennas) for k in range(count)]

    def update(h, w=None):
        nt = h.shape[1]
        if w is None:
            return _wmmse_precoder(h) if shared else (np.eye(nt),)
        gram, wanted, out = np.zeros((nt, nt), complex), np.zeros(w.shape, complex), 0j * w
        for own in users:
            heard = h[own] @ w
            receiver = np.linalg.solve(_received(heard), heard[:, own])
            weight = np.linalg.inv(np.eye(antennas) - receiver.conj().T @ heard[:, own])
            wanted[:, own] = h[own].conj().T @ receiver @ weight
            gram += wanted[:, own] @ receiver.conj().T @ h[own]
        for block in [slice(None)] if shared else users:
            values, axes = np.linalg.eigh(gram[block, block])
            along, multiplier = axes.conj().T @ wanted[block, block], 1e-12 * values[-1] + 1e-300
            sizes = np.sum(abs(along) ** 2, axis=1)
            for _ in range(30):  # Newton's method on the secular equation
                power = np.sum(sizes / (values + multiplier) ** 2)
                if power <= len(values) * (1 + 1e-9):
                    break
                slope = np.sum(sizes / (values + multiplier) ** 3)
                multiplier += power / slope * (np.sqrt(power / len(values)) - 1)
            out[block, block] = axes @ (along / (values + multiplier)[:, None])
        return (out,)

    return update


def precoded(count, antennas, shared):
    """The sum rate of users with this many antennas, behind one precoder or one for each."""
    rates = pairs(count, antennas)
    return _behind(rates.value, rates.gradient, _wmmse_beams(count, antennas, shared))


def fairness(rates=None):
    """The lowest rate, or for given rates minus the power, by Schubert and Boche's fixed point."""
    targets = 1.0 if rates is None else 2.0 ** np.asarray(rates) - 1

    def uplink(h, q):
        for _ in range(1000):
            errors = np.linalg.inv(_received(np.sqrt(q)[:, None] * h))
            sinrs = 1 / errors.diagonal().real - 1
            before, q = q, q * targets / sinrs
            q = q * h.shape[1] / q.sum() if rates is None else q
            if abs(q / before - 1).max() < 1e-7:
                break
        return q, errors, sinrs

    def value(h, start):
        q, _, sinrs = uplink(h, start)
        return np.log2(1 + sinrs.min()) if rates is None else -q.sum()

    def gradient(h, start):
        q, errors, _ = uplink(h, start)
        own, root = errors.diagonal().real, np.sqrt(q)[:, None]
        weights = np.linalg.solve((np.eye(len(q)) - abs(errors) ** 2 / own[:, None]).T, q)
        weights /= weights.sum() * LN2 if rates is None else 1.0
        return 2 * root * (errors * (weights / own) @ errors @ (root * h))

    return Objective(
        value, gradient, lambda h, q=None: uplink(h, np.ones(len(h)) if q is None else q)[:1]
    )
