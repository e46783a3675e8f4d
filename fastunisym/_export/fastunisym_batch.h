/* A batch on several threads, which Ctrl-C stops between links.
 *
 * It runs in rounds of up to a second. The host is called only between two rounds, when no other
 * thread exists. So it may end the call there, for an error or a Ctrl-C, and free all memory.
 */
#ifndef FASTUNISYM_BATCH_H
#define FASTUNISYM_BATCH_H

#include <time.h>

#include "fastunisym_mex.h"
#include "fastunisym_threads.h"

enum { NEEDS_ROOM = 100 }; /* a status: call `provide`, and then try this link again */

typedef struct {
    /* A desk is what one thread works at. `provide` completes one, or makes one if given NULL. */
    void *(*provide)(void *task, void *desk);
    /* Solve link k and return its status, with no call to the host. */
    int64_t (*solve)(const void *task, void *desk, long long k);
    void *task;
    long long end; /* the number of links; after a failure, the first bad link */
    long long next, pausing;
    time_t began;
} Batch;

typedef struct {
    Batch *batch;
    void *desk;
    long long link;
    int64_t status; /* of that link */
    Thread thread;
    int started;
} Worker;

/* The threads for a batch, given the option Workers or NULL, and the doubles that each needs. */
static long long count_workers(const mxArray *option, long long links, double words)
{
#ifdef HAVE_OCTAVE
    const char *cores = "nproc";
#else
    const char *cores = "maxNumCompThreads";
#endif
    long long workers = option ? whole(number_of(option, "Workers"), "Workers", 1) : 1;
    if (links < 2)
        return 1;
    if (!option) {
        mxArray *answer;
        mexCallMATLAB(1, &answer, 0, NULL, cores);
        workers = (long long)mxGetScalar(answer);
    }
    double fitting = installed_memory() / 2 / (words * sizeof(double));
    return (long long)fmax(1, fmin(fmin(workers, links), fitting));
}

static int has_work(const Worker *worker)
{
    Batch *batch = worker->batch;
    return (worker->status == NEEDS_ROOM ? worker->link : fetch_add(&batch->next, 0)) < batch->end;
}

/* Links are taken in order, so all those before a bad one have been taken too. */
static THREAD_RESULT work_a_round(void *argument)
{
    Worker *worker = argument;
    Batch *batch = worker->batch;
    do {
        if (worker->status != NEEDS_ROOM)
            worker->link = fetch_add(&batch->next, 1);
        if (worker->link >= batch->end)
            break;
        worker->status = batch->solve(batch->task, worker->desk, worker->link);
        if (worker->status < FASTUNISYM_OK || worker->status == NEEDS_ROOM)
            fetch_add(&batch->pausing, 1);
    } while (!fetch_add(&batch->pausing, 0) && time(NULL) == batch->began);
    return 0;
}

static void run_round(Batch *batch, Worker *workers, Worker *end)
{
    for (Worker *each = workers; each < end; each++)
        each->batch = batch, each->desk = batch->provide(batch->task, each->desk);
    batch->pausing = 0, batch->began = time(NULL);
    for (Worker *each = workers + 1; each < end; each++)
        each->started = has_work(each) && start_thread(&each->thread, work_a_round, each);
    work_a_round(workers);
    for (Worker *each = workers + 1; each < end; each++) {
        if (each->started)
            join_thread(each->thread);
        else if (each->status == NEEDS_ROOM) /* it holds a link, but has got no thread */
            work_a_round(each);
    }
}

/* Solve all links, or return the status of the first bad one. */
static int64_t run_batch(Batch *batch, long long count)
{
    Worker *workers = mxCalloc(count, sizeof *workers), *end = workers + count;
    int64_t status = FASTUNISYM_OK;
    for (;;) {
        run_round(batch, workers, end);
        int unfinished = 0;
        for (Worker *each = workers; each < end; each++)
            if (each->status < FASTUNISYM_OK && each->link < batch->end)
                batch->end = each->link, status = each->status;
        for (Worker *each = workers; each < end; each++)
            unfinished |= has_work(each);
        if (!unfinished)
            return status;
        if (time(NULL) != batch->began)
            mexEvalString("drawnow;"); /* in which both hosts act on a Ctrl-C */
    }
}

#endif
