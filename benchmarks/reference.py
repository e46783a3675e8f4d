"""Slow, obvious NumPy: what the tests check the kernels against, and the benchmarks' peer."""

import numpy as np


def channel(hd, f, g, theta):
    return (0 if hd is None else hd) + f @ theta @ g.conj().mT


def gains(h, snr):
    return snr * np.linalg.svd(h, compute_uv=False) ** 2


def rate(h, snr=1.0):
    return np.log1p(gains(h, snr)).sum(axis=-1) / np.log(2)


def mse(h, snr):
    return (1 / (1 + gains(h, snr))).sum(axis=-1) + (h.shape[-1] - min(h.shape[-2:]))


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


def best_phase(without, path, f, g, identity):
    """The z that maximizes the rate of without + z path, where path = f g^H."""
    fixed = identity + without @ without.conj().T + path @ path.conj().T
    pull = np.vdot(f, np.linalg.solve(fixed, without @ g))
    return pull / abs(pull) if pull else 1.0


def iteration(hd, f, g, q):
    """One iteration of Algorithm 1 from q q^T, with the SNR absorbed. Return the new q and H."""
    near, far, identity = f @ q, g @ q.conj(), np.eye(len(hd))
    h = hd + near @ far.conj().T
    j = near.conj().T @ np.linalg.solve(identity + h @ h.conj().T, h @ far)
    axes = np.linalg.eigh((j + j.T).imag).eigenvectors
    near, far, phases = (near @ axes).T, (far @ axes).T, np.empty(len(axes), complex)
    for m, path in enumerate(near[:, :, None] * far.conj()[:, None, :]):
        without = h - path
        phases[m] = z = best_phase(without, path, near[m], far[m], identity)
        h = without + z * path
    return q @ axes * np.sqrt(phases), h


def algorithm_one(hd, f, g, snr, q=None, *, tol=1e-3, max_iter=100):
    """Return the rate that Algorithm 1 reaches from q q^T, or without q, in the reduced space."""
    hd, f, reached = np.sqrt(snr) * hd, np.sqrt(snr) * f, -np.inf
    if q is None:
        q = np.linalg.qr(np.vstack([f.conj(), g]).T).Q
    for _ in range(max_iter):
        q, h = iteration(hd, f, g, q)
        previous, reached = reached, rate(h)
        if reached - previous < tol:
            break
    return reached


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_unitary(rng, n):
    return np.linalg.qr(gaussian(rng, n, n)).Q
