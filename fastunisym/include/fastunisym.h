/* The rate solve of fastunisym, for C99 and C++.
 *
 * `fastunisym export FOLDER` writes libfastunisym.so, which defines the three functions below and
 * needs only libc and libm. They allocate nothing, keep no state, and are safe from many threads
 * if each has its own workspace.
 *
 * Matrices are row-major with no gaps, and each entry is two doubles: the real part, then the
 * imaginary part. Arrays of double _Complex and std::complex<double> have that layout.
 */
#ifndef FASTUNISYM_H
#define FASTUNISYM_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum fastunisym_status {
    FASTUNISYM_OK = 0,
    FASTUNISYM_NOT_CONVERGED = 1,  /* there is an answer, but iterations ran out */
    FASTUNISYM_BAD_SHAPE = -1,     /* a size below 1 or above 2^26, or not that of the solution */
    FASTUNISYM_BAD_WORKSPACE = -2, /* too small, or it holds no solution */
    FASTUNISYM_NOT_FINITE = -3,    /* NaN or infinity in a channel */
    FASTUNISYM_BAD_SNR = -4,       /* negative or not finite */
    FASTUNISYM_OUT_OF_RANGE = -5,  /* above 280 dB at the receiver */
    FASTUNISYM_LAPACK_FAILED = -6,
    FASTUNISYM_NULL_POINTER = -8
};

/* The number of doubles in a workspace, or FASTUNISYM_BAD_SHAPE. */
int64_t fastunisym_workspace_size(int64_t nr, int64_t nt, int64_t elements);

/* Maximize log2 det(I + snr H H^H) for H = hd + f theta g^H, and return a status.
 * hd is nr x nt (zeros for a blocked path), f is nr x elements, and g is nt x elements. snr is
 * linear, and the rate is in bit/s/Hz. work is work_size doubles of any content, and then holds the
 * solution. With a status below zero the rate is NaN, and there is no solution. */
int64_t fastunisym_solve_rate(int64_t nr, int64_t nt, int64_t elements,
                              const void *hd, const void *f, const void *g, double snr,
                              double *work, int64_t work_size, double *rate, int64_t *iterations);

/* Write the elements x elements theta of the last solve in this workspace; return a status. */
int64_t fastunisym_write_theta(double *work, int64_t work_size, int64_t elements, void *theta);

/* The same functions with no library to link, in a process that hosts Python. There,
 * fastunisym.capi.address() gives the address of this struct. They need no GIL. */
typedef struct fastunisym_api {
    int64_t (*workspace_size)(int64_t nr, int64_t nt, int64_t elements);
    int64_t (*solve_rate)(int64_t nr, int64_t nt, int64_t elements,
                          const void *hd, const void *f, const void *g, double snr,
                          double *work, int64_t work_size, double *rate, int64_t *iterations);
    int64_t (*write_theta)(double *work, int64_t work_size, int64_t elements, void *theta);
} fastunisym_api;

#ifdef __cplusplus
}
#endif

#endif
