/* Solves a 3 x 2 link with 12 elements. Returns 0, or the line of the check that failed. */
#include <complex.h>
#include <stdlib.h>

#include "fastunisym.h"

#define CHECK(condition) do { if (!(condition)) return __LINE__; } while (0)

int solve(const fastunisym_api *api, const double complex *hd, const double complex *f,
          const double complex *g, double complex *theta, double snr, double *rate)
{
    int64_t iterations, size = api->workspace_size(3, 2, 12);
    double *work = malloc(size * sizeof *work);

    CHECK(api->workspace_size(3, 0, 12) == FASTUNISYM_BAD_SHAPE);
    CHECK(api->solve_rate(3, 2, 12, hd, f, g, snr, work, size - 1, rate, &iterations)
          == FASTUNISYM_BAD_WORKSPACE);
    CHECK(api->solve_rate(3, 2, 12, hd, f, g, -1.0, work, size, rate, &iterations)
          == FASTUNISYM_BAD_SNR);
    CHECK(api->solve_rate(3, 2, 12, hd, f, g, snr, work, size, rate, &iterations) == FASTUNISYM_OK);
    CHECK(iterations > 0);
    CHECK(api->write_theta(work, size, 12, theta) == FASTUNISYM_OK);
    free(work);
    return 0;
}
