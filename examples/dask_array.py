"""Links in a chunked Dask array: only the chunks being solved are in memory."""

import dask.array as da
import numpy as np

import fastunisym as fus

rng, links, chunk = da.random.default_rng(0), 20_000, 2_000


def rayleigh(rows, columns):
    real, imaginary = rng.normal(size=(2, links, rows, columns), chunks=(2, chunk, -1, -1))
    return (real + 1j * imaginary) / (2 * columns) ** 0.5


def best_rates(hd, f, g):
    return fus.maximize_rate(hd, f, g, 10.0, workers=1).rate  # Dask supplies the threads


hd, f, g = rayleigh(2, 2), rayleigh(2, 32), rayleigh(2, 32)
rates = da.apply_gufunc(best_rates, "(r,t),(r,m),(t,m)->()", hd, f, g, meta=np.empty(0))
print(f"mean rate of {links} links: {rates.mean().compute():.2f} bit/s/Hz")
