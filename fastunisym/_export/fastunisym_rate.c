/* [rate, theta] = fastunisym_rate(Hd, F, G, snr), as fastunisym_rate.m describes it. */
#include "fastunisym_batch.h"

typedef struct {
    Stack hd, f, g, snr, thetas;
    long long words; /* of a workspace */
    double *rates;
    char *unfinished;
} Task;

typedef struct {
    double *hd, *f, *g, *work, *theta;
} Desk;

static void *provide(void *context, void *had)
{
    if (had)
        return had;
    const Task *task = context;
    double nr = task->f.rows, nt = task->g.rows, m = task->f.columns;
    Desk *desk = mxMalloc(sizeof *desk);
    *desk = (Desk){allocate(2 * nr * nt), allocate(2 * nr * m), allocate(2 * nt * m),
                   allocate(task->words), task->thetas.real ? allocate(2 * m * m) : NULL};
    return desk;
}

static int64_t solve(const void *context, void *own, long long k)
{
    const Task *task = context;
    const Desk *desk = own;
    long long m = task->f.columns;
    read_link(&task->hd, k, desk->hd);
    read_link(&task->f, k, desk->f);
    read_link(&task->g, k, desk->g);
    double snr = entry(&task->snr, task->snr.real, task->snr.links == 1 ? 0 : k);
    int64_t iterations, status = fastunisym_solve_rate(
        task->f.rows, task->g.rows, m, desk->hd, desk->f, desk->g, snr, desk->work, task->words,
        &task->rates[k], &iterations);
    task->unfinished[k] = status == FASTUNISYM_NOT_CONVERGED;
    if (status < FASTUNISYM_OK || !desk->theta)
        return status;
    status = fastunisym_write_theta(desk->work, task->words, m, desk->theta);
    Stack page = from_entry(task->thetas, k * m * m);
    for (long long i = 0; i < m * m; i++) /* it is symmetric, so rows serve as columns */
        append(&page, desk->theta + 2 * i);
    return status;
}

void mexFunction(int nlhs, mxArray *plhs[], int nrhs, const mxArray *prhs[])
{
    if ((nrhs != 4 && nrhs != 6) || nlhs > 2)
        FAIL("arguments", "%s", "call it as [rate, theta] = fastunisym_rate(Hd, F, G, snr), "
             "with or without 'Workers', n at the end");
    if (nrhs == 6 && !is_named(text_of(prhs[4], "an option's name"), "Workers"))
        FAIL("option", "%s", "the only option is Workers; fastunisym_solve has the others");
    const mxArray *workers = nrhs == 6 && !mxIsEmpty(prhs[5]) ? prhs[5] : NULL;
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

    plhs[0] = mxCreateDoubleMatrix(links, 1, mxREAL);
    Task task = {hd, f, g, snr, {0}, words, mxGetData(plhs[0]), mxMalloc(links + 1)};
    if (nlhs == 2)
        task.thetas = stack_of(plhs[1] = new_complex(m, m, links), "theta");
    double each = words + 2.0 * m * (nr + nt + (nlhs == 2) * m);
    Batch batch = {.provide = provide, .solve = solve, .task = &task, .end = links};
    int64_t status = run_batch(&batch, count_workers(workers, links, each));
    check_status(status, batch.end + 1);

    long long unfinished = 0;
    for (long long k = 0; k < links; k++)
        unfinished += task.unfinished[k];
    if (unfinished)
        mexWarnMsgIdAndTxt("fastunisym:notConverged", "iterations ran out on %lld of %lld links",
                           unfinished, links);
}
