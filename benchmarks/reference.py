"""Slow, obvious NumPy: what the tests check the kernels against, and the benchmarks' peer."""

import numpy as np


def channel(hd, f, g, theta):
    return (0 if hd is None else hd) + f @ theta @ g.conj().mT


def gains(h, snr):
    return snr * np.linalg.svd(h, compute_uv=False) ** 2


def rate(h, snr=1.0):
    return np.log1p(gains(h, snr)).sum(axis=-1) / np.log(2)


def mse(h, snr):
    return (1 / (1 + gains(h, snr))).sum(axis=-1) + h.shape[-1] - min(h.shape[-2:])


def capacity(h, snr):
    """Water-filling with total power Nt: drop the weakest mode until every power is positive."""
    modes = gains(h, snr)
    modes = modes[modes > 1e-300]
    while len(modes):
        powers = (h.shape[-1] + (1 / modes - 1 / modes[:, None]).sum(axis=1)) / len(modes)
        if powers[-1] > 0:
            return np.log1p(powers * modes).sum() / np.log(2)
        modes = modes[:-1]
    return 0.0


def rate_gradient(hd, f, g, snr, theta):
    """d/dRe(theta) + j d/dIm(theta) of the rate in bit/s/Hz."""
    h = channel(hd, f, g, theta)
    received = np.eye(len(h)) + snr * h @ h.conj().T
    return 2 * snr / np.log(2) * f.conj().T @ np.linalg.solve(received, h) @ g


def projection(q, j):
    return (q.conj().T @ (j + j.T) @ q.conj()).imag / 2


def best_phase(h, f, g):
    """The z that maximizes the rate of h + (z - 1) f g^H."""
    without = h - np.outer(f, g.conj())
    rest = np.eye(len(h)) + without @ without.conj().T + np.vdot(g, g) * np.outer(f, f.conj())
    return np.exp(1j * np.angle(f.conj() @ np.linalg.solve(rest, without @ g)))


def iteration(hd, f, g, q):
    """One iteration of Algorithm 1 from q q^T, with the SNR absorbed. Return the new factor."""
    near, far = f @ q, g @ q.conj()
    h = hd + near @ far.conj().T
    j = near.conj().T @ np.linalg.solve(np.eye(len(h)) + h @ h.conj().T, h) @ far
    axes = np.linalg.eigh((j + j.T).imag).eigenvectors
    near, far, roots = near @ axes, far @ axes, np.empty(len(axes), complex)
    for m in range(len(axes)):
        z = best_phase(h, near[:, m], far[:, m])
        h += (z - 1) * np.outer(near[:, m], far[:, m].conj())
        roots[m] = np.sqrt(z)
    return q @ axes * roots


def algorithm_one(hd, f, g, snr, *, reduce=False, tol=1e-3, max_iter=100, seed=0):
    """Return the rate that Algorithm 1 reaches from a random start."""
    hd, f = np.sqrt(snr) * hd, np.sqrt(snr) * f
    if reduce:
        basis = np.linalg.qr(np.vstack([f.conj(), g]).T).Q
        f, g = f @ basis, g @ basis.conj()
    q = random_unitary(np.random.default_rng(seed), f.shape[1])
    rates = [-np.inf]
    while len(rates) <= max_iter and (len(rates) < 3 or rates[-1] - rates[-2] >= tol):
        q = iteration(hd, f, g, q)
        rates.append(rate(hd + (f @ q) @ (q.T @ g.conj().T)))
    return rates[-1]


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_unitary(rng, n):
    return np.linalg.qr(gaussian(rng, n, n)).Q
