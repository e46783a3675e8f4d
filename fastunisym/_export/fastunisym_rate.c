/* [rate, theta] = fastunisym_rate(Hd, F, G, snr), as fastunisym_rate.m describes it. */
#include "fastunisym_mex.h"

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
    double *rates = mxGetData(plhs[0]), *theta = NULL;
    Stack thetas = {0};
    if (nlhs == 2) {
        plhs[1] = new_complex(m, m, links);
        theta = allocate(2.0 * m * m);
        thetas = stack_of(plhs[1], "theta");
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
                append(&thetas, theta + 2 * i);
        }
    }
    if (unfinished)
        mexWarnMsgIdAndTxt("fastunisym:notConverged", "iterations ran out on %lld of %lld links",
                           unfinished, links);
}
