"""`kernels.solve_rate` in a user's `prange`, at a size where BLAS would tempt: 32 x 32, M = 128."""

import numba
import numpy as np
import threadpoolctl

from fastunisym import kernels

from .problems import draw, seconds


@numba.njit(parallel=True)
def rates(hd, f, g, snr):
    found = np.empty(len(hd))
    for i in numba.prange(len(hd)):
        work = kernels.workspace(hd.shape[1], hd.shape[2], f.shape[2])
        found[i] = kernels.solve_rate(hd[i], f[i], g[i], snr, work)[0]
    return found


class Prange:
    def setup_cache(self):  # one process, so that `rates` compiles once and the two take turns
        links = draw(128, 8, receive_antennas=32, transmit_antennas=32)
        rates(*links)

        def each_link(blas_threads):
            with threadpoolctl.threadpool_limits(blas_threads, "blas"):
                return seconds(lambda: rates(*links), 1) / len(links.hd)

        # Importing `problems` holds BLAS to one thread. Left alone, it has one for each core.
        cores = numba.config.NUMBA_DEFAULT_NUM_THREADS
        return np.median([(each_link(cores), each_link(1)) for _ in range(5)], axis=0)

    def track_blas_left_alone(self, times):
        return times[0]

    def track_one_blas_thread(self, times):
        return times[1]

    track_blas_left_alone.unit = track_one_blas_thread.unit = "seconds"
