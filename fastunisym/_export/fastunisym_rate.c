/* [rate, theta] = fastunisym_rate(Hd, F, G, snr), as fastunisym_rate.m describes it.
 *
 * Only documented calls that MATLAB and Octave share, with real and imaginary parts apart. An error
 * does not return, and the host then frees all that was allocated.
 */
#include <unistd.h>

#include "fastunisym.h"
#include "mex.h"

#define FAIL(id, ...) mexErrMsgIdAndTxt("fastunisym:" id, __VA_ARGS__)

typedef struct {
    const void *real, *imaginary;
    int single;
    long long rows, columns, links;
} Stack;

static Stack stack_of(const mxArray *array, const char *name)
{
    if (!(mxIsDouble(array) || mxIsSingle(array)))
        FAIL("type", "%s must be double or single; found %s", name, mxGetClassName(array));
    if (mxIsSparse(array))
        FAIL("type", "%s is sparse; pass full(%s)", name, name);
    long long axes = mxGetNumberOfDimensions(array);
    if (axes > 3)
        FAIL("size", "%s has %lld axes; put all links along the third", name, axes);
    const mwSize *size = mxGetDimensions(array);
    Stack a = {NULL, NULL, mxIsSingle(array), size[0], size[1], axes == 3 ? size[2] : 1};
    if (!mxIsEmpty(array)) {
        a.real = a.single ? mxGetData(array) : mxGetPr(array);
        if (mxIsComplex(array))
            a.imaginary = a.single ? mxGetImagData(array) : mxGetPi(array);
    }
    return a;
}

static double entry(const Stack *a, const void *part, long long at)
{
    return !part ? 0.0 : a->single ? ((const float *)part)[at] : ((const double *)part)[at];
}

/* Copy link k into the library's layout. A stack of one link serves every k. */
static void read_link(const Stack *a, long long k, double *out)
{
    long long first = a->links == 1 ? 0 : k * a->rows * a->columns;
    for (long long i = 0; i < a->rows; i++)
        for (long long j = 0; j < a->columns; j++) {
            *out++ = entry(a, a->real, first + i + j * a->rows);
            *out++ = entry(a, a->imaginary, first + i + j * a->rows);
        }
}

/* The number of links, given the number that the arguments before this one have. */
static long long count_links(long long links, const Stack *a, const char *name)
{
    if (a->links != 1 && links != 1 && a->links != links)
        FAIL("size", "%s is for %lld links, but another argument for %lld", name, a->links, links);
    return a->links == 1 ? links : a->links;
}

static void check_memory(double words)
{
    double pages = sysconf(_SC_PHYS_PAGES), bytes = words * sizeof(double);
    if (bytes > (pages > 0 ? pages * sysconf(_SC_PAGESIZE) : (double)(SIZE_MAX / 4)))
        FAIL("size", "this needs %.3g GB, more than the memory here", bytes / 1e9);
}

static double *allocate(double words)
{
    check_memory(words);
    return mxMalloc((size_t)words * sizeof(double));
}

static void check_status(int64_t status, long long link)
{
    if (status == FASTUNISYM_NOT_FINITE)
        FAIL("notFinite", "link %lld has NaN or Inf in a channel", link);
    if (status == FASTUNISYM_BAD_SNR)
        FAIL("snr", "the snr of link %lld must be finite and not negative; it is not in dB", link);
    if (status == FASTUNISYM_OUT_OF_RANGE)
        FAIL("outOfRange", "link %lld is above 280 dB at the receiver; check its units", link);
    if (status < FASTUNISYM_OK)
        FAIL("failed", "link %lld failed with status %d of fastunisym.h", link, (int)status);
}

void mexFunction(int nlhs, mxArray *plhs[], int nrhs, const mxArray *prhs[])
{
    if (nrhs != 4 || nlhs > 2)
        FAIL("arguments", "%s", "call it as [rate, theta] = fastunisym_rate(Hd, F, G, snr)");
    Stack hd = stack_of(prhs[0], "Hd"), f = stack_of(prhs[1], "F"), g = stack_of(prhs[2], "G");
    Stack snr = stack_of(prhs[3], "snr");

    long long nr = f.rows, nt = g.rows, m = f.columns, words = fastunisym_workspace_size(nr, nt, m);
    if (g.columns != m || words < 0)
        FAIL("size", "F must be Nr x M and G Nt x M, with sizes from 1 to 2^26; "
             "found %lld x %lld and %lld x %lld", nr, m, nt, g.columns);
    if (hd.rows == 0 && hd.columns == 0 && hd.links == 1)
        hd.rows = nr, hd.columns = nt; /* with no parts, it reads as zeros */
    if (hd.rows != nr || hd.columns != nt)
        FAIL("size", "Hd must be [] or %lld x %lld, as F and G have that many rows; "
             "found %lld x %lld", nr, nt, hd.rows, hd.columns);
    if (mxIsComplex(prhs[3]))
        FAIL("type", "%s", "snr must be real");
    if ((snr.rows != 1) + (snr.columns != 1) + (snr.links != 1) > 1)
        FAIL("size", "%s", "snr must be a number, or a vector with one for each link");
    snr.links *= snr.rows * snr.columns;
    long long links = count_links(count_links(f.links, &g, "G"), &hd, "Hd");
    links = count_links(links, &snr, "snr");

    double *direct = allocate(2.0 * nr * nt), *near = allocate(2.0 * nr * m);
    double *far = allocate(2.0 * nt * m), *work = allocate(words);
    plhs[0] = mxCreateDoubleMatrix(links, 1, mxREAL);
    double *rates = mxGetPr(plhs[0]), *theta = NULL, *real = NULL, *imaginary = NULL;
    if (nlhs == 2) {
        mwSize size[] = {m, m, links};
        check_memory(2.0 * m * m * links);
        theta = allocate(2.0 * m * m);
        plhs[1] = mxCreateNumericArray(3, size, mxDOUBLE_CLASS, mxCOMPLEX);
        real = mxGetPr(plhs[1]), imaginary = mxGetPi(plhs[1]);
    }

    long long unfinished = 0;
    for (long long k = 0; k < links; k++) {
        read_link(&hd, k, direct);
        read_link(&f, k, near);
        read_link(&g, k, far);
        double power = entry(&snr, snr.real, snr.links == 1 ? 0 : k);
        int64_t iterations, status = fastunisym_solve_rate(
            nr, nt, m, direct, near, far, power, work, words, &rates[k], &iterations);
        check_status(status, k + 1);
        unfinished += status == FASTUNISYM_NOT_CONVERGED;
        if (theta) {
            check_status(fastunisym_write_theta(work, words, m, theta), k + 1);
            for (long long i = 0; i < m * m; i++) /* it is symmetric, so rows serve as columns */
                *real++ = theta[2 * i], *imaginary++ = theta[2 * i + 1];
        }
    }
    if (unfinished)
        mexWarnMsgIdAndTxt("fastunisym:notConverged", "iterations ran out on %lld of %lld links",
                           unfinished, links);
}
