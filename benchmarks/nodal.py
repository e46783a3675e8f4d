"""Circuits in plain NumPy: a nodal analysis for the tests, and SciPy's L-BFGS-B as a peer."""

import numpy as np

from . import ascent


def admittances(circuit, settings):
    """Each part's, in siemens, after an axis for any frequencies."""
    part = circuit.part
    if hasattr(part, "q"):
        return (
            np.zeros(np.shape(circuit.frequency))[..., None]
            + 1j * settings
            + abs(settings) / part.q
        )
    s = 2j * np.pi * np.asarray(circuit.frequency)[..., None]
    return 1 / (s * part.l1) + 1 / (part.resistance + s * part.l2 + 1 / (s * settings))


def admittance_matrix(circuit, settings):
    each, m = admittances(circuit, settings), circuit.elements
    y, (i, j) = np.zeros((*each.shape[:-1], m, m), complex), circuit.ends.T
    y[..., i, j] = y[..., j, i] = each
    return np.eye(m) * y.sum(axis=-1, keepdims=True) - y * (1 - np.eye(m))


def theta(circuit, settings):
    y, eye = circuit.z0 * admittance_matrix(circuit, settings), np.eye(circuit.elements)
    return np.linalg.solve(eye + y, eye - y)


def tune(circuit, link, seed=0):
    """The rate that varactors reach from one random start, with the joining parts nearly open."""
    import scipy.optimize

    (i, j), f, g = circuit.ends.T, np.sqrt(link.snr) * link.f, link.g
    base, waves = np.sqrt(link.snr) * link.hd - f @ g.conj().T, np.hstack([f.T, g.conj().T])

    def cost(picofarads):
        matrix = np.eye(len(waves)) + circuit.z0 * admittance_matrix(circuit, 1e-12 * picofarads)
        voltages = np.linalg.solve(matrix, waves)
        h, across = (
            base + 2 * f @ voltages[:, len(f) :],
            voltages[i] - (i != j)[:, None] * voltages[j],
        )
        products = (across[:, : len(f)] @ ascent.RATE.gradient(h).conj() * across[:, len(f) :]).sum(
            1
        )
        here, near = (admittances(circuit, 1e-12 * (picofarads + step)) for step in (0, 1e-7))
        return -ascent.RATE.value(h), 2e7 * circuit.z0 * (products * (near - here)).real

    span = 1e12 * np.array(circuit.part.capacitance)
    start = np.where(i == j, np.random.default_rng(seed).uniform(*span, len(i)), 0.7)
    return -scipy.optimize.minimize(cost, start, jac=True, bounds=[span] * len(i)).fun
