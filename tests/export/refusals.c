/* Bad input gets a status. `refusals` returns 0, or the line of the check that failed.
 * This is C and C++ at once. With HOSTED defined it needs no library. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "fastunisym.h"

#define CHECK(condition) do { if (!(condition)) return __LINE__; } while (0)
#define SOLVES(...) CHECK(api->solve_rate(__VA_ARGS__) == FASTUNISYM_OK && rate > 0)
#define REFUSES(status, ...) do { \
    SOLVES(3, 2, 12, hd, f, g, 1.0, work, size, &rate, &count); \
    CHECK(api->solve_rate(__VA_ARGS__) == FASTUNISYM_##status); \
} while (0)

static double *filled(int64_t words)
{
    double *a = (double *)malloc(words * sizeof *a);
    for (int64_t i = 0; i < words; i++)
        a[i] = sin((double)(words + i * i));
    return a;
}

#ifdef __cplusplus
extern "C"
#endif
int refusals(const fastunisym_api *api)
{
    const int64_t limit = 1 << 26, bad[] = {0, -1, INT64_MIN, limit + 1, 1LL << 32, INT64_MAX};
    int64_t count, size = api->workspace_size(3, 2, 12);
    double *hd = filled(12), *f = filled(72), *g = filled(48), *theta = filled(288), rate;
    double *work = filled(size), *channels[] = {hd, f, g};

    CHECK(api->write_theta(work, size, 12, theta) == FASTUNISYM_BAD_WORKSPACE);
    REFUSES(NULL_POINTER, 3, 2, 12, NULL, f, g, 1.0, work, size, &rate, &count);
    CHECK(isnan(rate) && api->write_theta(work, size, 12, theta) == FASTUNISYM_BAD_WORKSPACE);
    REFUSES(NULL_POINTER, 3, 2, 12, hd, NULL, g, 1.0, work, size, &rate, &count);
    REFUSES(NULL_POINTER, 3, 2, 12, hd, f, NULL, 1.0, work, size, &rate, &count);
    REFUSES(NULL_POINTER, 3, 2, 12, hd, f, g, 1.0, NULL, size, &rate, &count);
    REFUSES(NULL_POINTER, 3, 2, 12, hd, f, g, 1.0, work, size, NULL, &count);
    REFUSES(NULL_POINTER, 3, 2, 12, hd, f, g, 1.0, work, size, &rate, NULL);
    CHECK(api->write_theta(NULL, size, 12, theta) == FASTUNISYM_NULL_POINTER);
    CHECK(api->write_theta(work, size, 12, NULL) == FASTUNISYM_NULL_POINTER);

    for (int i = 0; i < 6; i++) {
        CHECK(api->workspace_size(bad[i], 2, 12) == FASTUNISYM_BAD_SHAPE);
        CHECK(api->workspace_size(3, bad[i], 12) == FASTUNISYM_BAD_SHAPE);
        CHECK(api->workspace_size(3, 2, bad[i]) == FASTUNISYM_BAD_SHAPE);
        REFUSES(BAD_SHAPE, bad[i], 2, 12, hd, f, g, 1.0, work, size, &rate, &count);
        REFUSES(BAD_SHAPE, 3, bad[i], 12, hd, f, g, 1.0, work, size, &rate, &count);
        REFUSES(BAD_SHAPE, 3, 2, bad[i], hd, f, g, 1.0, work, size, &rate, &count);
        CHECK(isnan(rate) && api->write_theta(work, size, bad[i], theta) == FASTUNISYM_BAD_SHAPE);
    }
    CHECK(api->workspace_size(limit, limit, limit) > limit * limit);
    REFUSES(BAD_WORKSPACE, limit, limit, limit, hd, f, g, 1.0, work, size, &rate, &count);
    REFUSES(BAD_WORKSPACE, 3, 2, 12, hd, f, g, 1.0, work, -1, &rate, &count);
    const int64_t too_few[] = {0, 1, 4, 9, size / 2, size - 1};
    for (int i = 0; i < 6; i++) {
        double *small = filled(too_few[i] + 1);
        REFUSES(BAD_WORKSPACE, 3, 2, 12, hd, f, g, 1.0, small + 1, too_few[i], &rate, &count);
        CHECK(api->write_theta(small + 1, too_few[i], 12, theta) == FASTUNISYM_BAD_WORKSPACE);
        free(small);
    }

    REFUSES(BAD_SNR, 3, 2, 12, hd, f, g, -1.0, work, size, &rate, &count);
    REFUSES(BAD_SNR, 3, 2, 12, hd, f, g, NAN, work, size, &rate, &count);
    REFUSES(OUT_OF_RANGE, 3, 2, 12, hd, f, g, 1e40, work, size, &rate, &count);
    for (int i = 0; i < 6; i++) {
        channels[i / 2][11] = i % 2 ? NAN : INFINITY;
        CHECK(api->solve_rate(3, 2, 12, hd, f, g, 1.0, work, size, &rate, &count)
              == FASTUNISYM_NOT_FINITE);
        channels[i / 2][11] = 1.0;
    }

    SOLVES(3, 2, 12, hd, f, g, 1.0, work, size, &rate, &count);
    CHECK(api->write_theta(work, size, 11, theta) == FASTUNISYM_BAD_SHAPE);
    CHECK(api->write_theta(work, size, 13, theta) == FASTUNISYM_BAD_SHAPE);
    CHECK(api->write_theta(work, 9, 12, theta) == FASTUNISYM_BAD_WORKSPACE);
    CHECK(api->write_theta(work, size, 12, theta) == FASTUNISYM_OK);
    free(hd), free(f), free(g), free(theta), free(work);
    return 0;
}

#ifndef HOSTED
int main(void)
{
    fastunisym_api api = {fastunisym_workspace_size, fastunisym_solve_rate, fastunisym_write_theta,
                          NULL, NULL, NULL};
    printf("%d\n", refusals(&api));
    return 0;
}
#endif
