/* r = fastunisym_solve(problem, Hd, F, G, snr, ...), as fastunisym_solve.m describes it.
 *
 * It knows no problem by name. The library says which options apply, and which arrays come back.
 */
#include "fastunisym_arguments.h"
#include "fastunisym_batch.h"
#include "fastunisym_errors.h"

/* One of the library's arrays, with the field that collects it and the start's own. */
typedef struct {
    const char *name;
    size_t place;         /* in a fastunisym_result */
    int words, each_link; /* the doubles of an entry; whether each shared link has its own */
    int symmetric;
    Stack field, start;
} Output;

#define OUTPUT(member, ...) \
    {.name = #member, .place = offsetof(fastunisym_result, member), __VA_ARGS__}

enum { PRECODER, POWERS }; /* the first outputs, from which a start resumes */

/* What one thread works at. The histories of its links lie end to end in `steps`. */
typedef struct {
    double *hd, *f, *g, *snr, *work, *steps;
    long long words, used, room;
    fastunisym_options options;
    fastunisym_result result;
} Desk;

/* How a surface's solve has ended, and where its history is. */
typedef struct {
    const Desk *desk;
    long long first_step;
    int status;
    char reciprocal, lossless; /* unless it is a held surface that is not */
} Ending;

typedef struct {
    const Call *call;
    fastunisym_result shapes;
    Output *outputs, *end;
    double *value, *rate, *iterations, *gradient_norm;
    Ending *endings;
    Desk *spare; /* at which the shapes were found, until a thread takes it */
} Task;

static fastunisym_array *array_in(fastunisym_result *result, const Output *out)
{
    return (fastunisym_array *)((char *)result + out->place);
}

static void add_output(mxArray *r, const Call *call, Output *out, fastunisym_array *array)
{
    long long size = array->rows * array->columns, each = out->each_link ? call->options.links : 1;
    long long count = each * call->surfaces;
    check_memory((double)out->words * size * count);
    array->capacity = out->words * size * each;
    if (out->words == 2) { /* the thetas of a band lie on top of each other */
        long long pages = out->symmetric ? array->rows / array->columns : 1;
        add_field(r, out->name, new_complex(array->rows / pages, array->columns, pages * count));
    } else { /* a lone vector is a row */
        int lone = count == 1 && !(call->shared && out->each_link);
        add_matrix(r, out->name, lone ? 1 : size, lone ? size : count);
    }
    out->field = stack_of(mxGetField(r, 0, out->name), out->name);
}

/* Note this output of the start, if it has one that suits these links. */
static void resume(const Call *call, Output *out, const fastunisym_array *array)
{
    const mxArray *field = call->earlier ? mxGetField(call->earlier, 0, out->name) : NULL;
    if (!field || !out->field.real)
        return;
    Stack a = stack_of(field, out->name);
    if (out->words == 1)
        a = columns_of(a, array->rows);
    int suits = a.rows == array->rows && a.columns == array->columns;
    if (suits && (a.links == 1 || a.links == call->links))
        out->start = a;
}

static double *room_if(const void *wanted, double words)
{
    return wanted ? allocate(words) : NULL;
}

/* A desk with room for the channels. */
static Desk *new_desk(const Call *call)
{
    double nr = call->f.rows, nt = call->g.rows, m = call->f.columns, links = call->options.links;
    Desk *desk = mxCalloc(1, sizeof *desk);
    desk->hd = allocate(2 * links * nr * nt), desk->snr = room_if(call->snr.real, 2 * links);
    desk->f = allocate(2 * links * nr * m), desk->g = allocate(2 * links * nt * m);
    return desk;
}

/* Give a desk room for the other inputs that differ from link to link, and for the outputs. */
static void furnish(const Task *task, Desk *desk)
{
    const Call *call = task->call;
    const Output *outputs = task->outputs;
    fastunisym_options *options = &desk->options;
    fastunisym_result *result = &desk->result;
    *options = call->options, *result = task->shapes;
    options->start = room_if(options->start, 2.0 * call->theta.rows * call->theta.columns);
    options->surface = room_if(options->surface, 2.0 * call->held.rows * call->held.columns);
    for (const Bounds *b = call->bounds; b < call->bounds + call->bound_count; b++)
        *bounds_in(options, b) = allocate(b->values.rows);
    options->start_precoder = room_if(outputs[PRECODER].start.real, result->precoder.capacity);
    options->start_powers = room_if(outputs[POWERS].start.real, 2.0 * result->powers.capacity);
    for (const Output *out = outputs; out < task->end; out++)
        array_in(result, out)->data = room_if(out->field.real, array_in(result, out)->capacity);
    desk->steps = allocate(desk->room = result->history.capacity + (call->surfaces > 1) * 4096);
}

static void *provide(void *context, void *had)
{
    Task *task = context;
    Desk *desk = had;
    if (!desk) {
        furnish(task, desk = task->spare ? task->spare : new_desk(task->call));
        task->spare = NULL;
    }
    if (desk->result.work_size > desk->words)
        mxFree(desk->work), desk->work = allocate(desk->words = desk->result.work_size);
    if (desk->used + desk->result.history.capacity > desk->room) {
        check_memory(desk->room *= 2);
        desk->steps = mxRealloc(desk->steps, desk->room * sizeof *desk->steps);
    }
    return desk;
}

/* Copy the links of surface k into the library's layout. */
static void read_links(const Call *call, const Stack *a, long long k, double *out, int words)
{
    long long size = a->rows * a->columns, links = call->options.links;
    for (long long l = 0; l < links; l++)
        read_link(a, k + l, out + 2 * size * l);
    for (long long i = 0; words == 1 && i < size * links; i++)
        out[i] = out[2 * i];
}

static void read_reals(const Stack *a, long long k, double *out)
{
    for (long long i = 0; i < a->rows; i++)
        out[i] = entry(a, a->real, (a->links == 1 ? 0 : k * a->rows) + i);
}

static void read_inputs(const Task *task, Desk *desk, long long k)
{
    const Call *call = task->call;
    const fastunisym_options *options = &desk->options;
    read_links(call, &call->hd, k, desk->hd, 2);
    read_links(call, &call->f, k, desk->f, 2);
    read_links(call, &call->g, k, desk->g, 2);
    if (desk->snr)
        read_links(call, &call->snr, k, desk->snr, 1);
    if (options->start && call->circuit.part_count)
        read_reals(&call->theta, k, (double *)options->start);
    else if (options->start)
        read_link(&call->theta, k, (double *)options->start);
    if (options->surface)
        read_link(&call->held, k, (double *)options->surface);
    for (const Bounds *b = call->bounds; b < call->bounds + call->bound_count; b++)
        read_reals(&b->values, k, (double *)*bounds_in(&desk->options, b));
    if (options->start_precoder && options->shared_precoder)
        read_link(&task->outputs[PRECODER].start, k, (double *)options->start_precoder);
    else if (options->start_precoder)
        read_links(call, &task->outputs[PRECODER].start, k, (double *)options->start_precoder, 2);
    if (options->start_powers)
        read_links(call, &task->outputs[POWERS].start, k, (double *)options->start_powers, 1);
}

static void write_output(const Output *out, const fastunisym_array *array, long long k)
{
    long long rows = array->rows, columns = array->columns;
    const double *from = array->data, *end = from + array->capacity;
    Stack field = from_entry(out->field, k * array->capacity / out->words);
    if (out->symmetric) { /* its rows serve as its columns */
        for (; from < end; from += 2)
            append(&field, from);
    }
    for (; from < end; from += out->words * rows * columns)
        for (long long j = 0; j < columns; j++)
            for (long long i = 0; i < rows; i++)
                append(&field, from + out->words * (i * columns + j));
}

static int is_symmetric(const double *theta, long long m)
{
    for (long long i = 0; i < m; i++)
        for (long long j = 0; j < i; j++) {
            const double *lower = theta + 2 * (i * m + j), *upper = theta + 2 * (j * m + i);
            if (hypot(lower[0] - upper[0], lower[1] - upper[1]) > 1e-10)
                return 0;
        }
    return 1;
}

static int is_unitary(const double *theta, long long m)
{
    for (const double *a = theta; a < theta + 2 * m * m; a += 2 * m)
        for (const double *b = theta; b <= a; b += 2 * m) {
            double real = -(a == b), imaginary = 0;
            for (long long k = 0; k < 2 * m; k += 2) {
                real += a[k] * b[k] + a[k + 1] * b[k + 1];
                imaginary += a[k + 1] * b[k] - a[k] * b[k + 1];
            }
            if (hypot(real, imaginary) > 1e-10)
                return 0;
        }
    return 1;
}

static int64_t solve_at(const Call *call, Desk *desk, const fastunisym_options *options)
{
    return fastunisym_solve(call->problem, call->f.rows, call->g.rows, call->f.columns, desk->hd,
                            desk->f, desk->g, desk->snr, options, desk->work, desk->words,
                            &desk->result);
}

static int64_t solve(const void *context, void *own, long long k)
{
    const Task *task = context;
    Desk *desk = own;
    fastunisym_result *result = &desk->result;
    if (desk->used + result->history.capacity > desk->room)
        return NEEDS_ROOM;
    result->history.data = desk->steps + desk->used;
    read_inputs(task, desk, k);
    int64_t status = solve_at(task->call, desk, &desk->options);
    if (status == FASTUNISYM_BAD_WORKSPACE && result->work_size > desk->words)
        return NEEDS_ROOM;
    if (status < FASTUNISYM_OK)
        return status;
    const double *held = desk->options.surface;
    long long m = task->call->f.columns;
    task->endings[k] = (Ending){desk, desk->used, (int)status, !held || is_symmetric(held, m),
                                !held || is_unitary(held, m)};
    task->value[k] = result->value, task->rate[k] = result->rate;
    task->gradient_norm[k] = result->gradient_norm;
    task->iterations[k] = result->iterations, desk->used += result->iterations + 1;
    for (const Output *out = task->outputs; out < task->end; out++)
        if (out->field.real)
            write_output(out, array_in(result, out), k);
    return status;
}

/* The histories, padded with their last values. */
static void add_history(mxArray *r, const Task *task)
{
    long long count = task->call->surfaces, longest = 0;
    const double *iterations = task->iterations;
    for (long long k = 0; k < count; k++)
        longest = iterations[k] < longest ? longest : iterations[k] + 1;
    int lone = count == 1;
    double *history = add_matrix(r, "history", lone ? 1 : longest, lone ? longest : count);
    for (long long k = 0; k < count; k++) {
        const double *steps = task->endings[k].desk->steps + task->endings[k].first_step;
        for (long long j = 0; j < longest; j++)
            *history++ = steps[j < iterations[k] ? j : (long long)iterations[k]];
    }
}

/* The fields that a result file has once. */
static void add_rest(mxArray *r, const Call *call, const fastunisym_result *result, int has_rate)
{
    long long count = call->surfaces, nt = call->g.rows;
    long long size = call->states ? 0 : call->options.group_size;
    int lone = count == 1;
    int chosen = result->covariance.rows || result->precoder.rows || result->powers.rows;
    if (!chosen && has_rate) {
        double *identity = add_matrix(r, "covariance", nt, nt);
        for (long long i = 0; i < nt; i++)
            identity[i * (nt + 1)] = 1;
    }
    int none = call->options.surface && !call->held.real;
    *add_matrix(r, "elements", 1, 1) = call->f.columns;
    *add_matrix(r, "group_size", 1, 1) = none ? 1 : size ? size : call->f.columns;
    double *batch_shape = add_matrix(r, "batch_shape", !lone, !lone);
    if (!lone)
        *batch_shape = count;
    if (call->shared)
        *add_matrix(r, "shared_axis", 1, 1) = 0;
    if (call->options.shared_precoder)
        add_field(r, "shared_precoder", mxCreateLogicalScalar(1));
    long long listed = call->options.user_count;
    listed *= listed != result->precoder.columns;
    double *users = listed ? add_matrix(r, "users", 1, listed) : NULL; /* unless each has one row */
    for (long long k = 0; k < listed; k++)
        users[k] = call->options.users[k];
    if (call->options.circuit)
        add_circuit(r, call);
    *add_matrix(r, "format_version", 1, 1) = 4;
}

void mexFunction(int nlhs, mxArray *plhs[], int nrhs, const mxArray *prhs[])
{
    if (nrhs < 5 || nrhs % 2 == 0 || nlhs > 1)
        FAIL("arguments", "%s", "call it as r = fastunisym_solve(problem, Hd, F, G, snr, ...), "
             "with a name and a value for each option");
    Call call;
    read_call(&call, nrhs, prhs);
    long long count = call.surfaces;

    /* Without a workspace, the library reads no channel, and gives the shapes. */
    Task task = {.call = &call, .spare = new_desk(&call)};
    task.spare->result.size = sizeof task.shapes;
    int64_t status = solve_at(&call, task.spare, &call.options);
    if (status != FASTUNISYM_BAD_WORKSPACE)
        check_call(&call, status, 1);
    task.shapes = task.spare->result;
    task.shapes.history.capacity = task.shapes.history.rows;

    const char *first_field = "objective";
    mxArray *r = plhs[0] = mxCreateStructMatrix(1, 1, 1, &first_field);
    mxSetField(r, 0, first_field, mxCreateString(call.problem));
    task.value = add_matrix(r, "value", 1, count), task.rate = allocate(count);
    task.iterations = add_matrix(r, "iterations", 1, count);
    task.gradient_norm = add_matrix(r, "gradient_norm", 1, count);
    task.endings = mxMalloc(count * sizeof *task.endings);
    add_field(r, "converged", mxCreateLogicalMatrix(1, count));
    mxLogical *converged = mxGetLogicals(mxGetField(r, 0, "converged"));
    int reciprocal = !call.options.nonreciprocal, symmetric = reciprocal && !call.options.surface;
    int varactor = call.circuit.part == FASTUNISYM_VARACTOR;
    int lossless = !call.options.circuit || (varactor ? !call.circuit.resistance : isinf(call.circuit.q));
    Output outputs[] = {
        [PRECODER] = OUTPUT(precoder, .words = 2, .each_link = !call.options.shared_precoder),
        [POWERS] = OUTPUT(powers, .words = 1, .each_link = 1),
        OUTPUT(covariance, .words = 2, .each_link = 1),
        OUTPUT(user_rates, .words = 1),
        OUTPUT(settings, .words = 1),
        OUTPUT(slacks, .words = 1),
        OUTPUT(multipliers, .words = 1),
        OUTPUT(theta, .words = 2, .symmetric = symmetric),
    };
    task.outputs = outputs;
    task.end = outputs + sizeof outputs / sizeof *outputs - !call.with_theta;
    for (Output *out = outputs; out < task.end; out++)
        if (array_in(&task.shapes, out)->rows)
            add_output(r, &call, out, array_in(&task.shapes, out));
    resume(&call, &outputs[PRECODER], &task.shapes.precoder);
    resume(&call, &outputs[POWERS], &task.shapes.powers);

    double each = (double)task.shapes.work_size + task.shapes.theta.capacity;
    Batch batch = {.provide = provide, .solve = solve, .task = &task, .end = count};
    status = run_batch(&batch, count_workers(call.given[WORKERS], count, each));
    check_call(&call, status, batch.end + 1);

    long long unfinished = 0, unreachable = 0, infeasible = 0;
    for (long long k = 0; k < count; k++) {
        Ending ending = task.endings[k];
        converged[k] = ending.status == FASTUNISYM_OK;
        unfinished += ending.status == FASTUNISYM_NOT_CONVERGED;
        unreachable += ending.status == FASTUNISYM_UNREACHABLE;
        infeasible += ending.status == FASTUNISYM_INFEASIBLE;
        reciprocal &= ending.reciprocal, lossless &= ending.lossless;
    }
    int has_rate = !isnan(task.rate[count - 1]);
    add_row(r, "rate", task.rate, has_rate ? count : 0);
    add_history(r, &task);
    add_rest(r, &call, &task.shapes, has_rate);
    if (call.states)
        lossless = add_states(r, &call);
    add_field(r, "reciprocal", mxCreateLogicalScalar(reciprocal));
    add_field(r, "lossless", mxCreateLogicalScalar(lossless));
    if (unreachable)
        mexWarnMsgIdAndTxt("fastunisym:unreachable", "the Rates are out of reach at any power for "
                           "%lld of %lld links, whose value is Inf: a user's channel is zero, or "
                           "the channels have too low a rank", unreachable, count);
    if (infeasible)
        mexWarnMsgIdAndTxt("fastunisym:infeasible", "no design was found that meets the constraints "
                           "for %lld of %lld surfaces, whose value is -Inf; the negative slacks "
                           "say which fail", infeasible, count);
    if (unfinished)
        mexWarnMsgIdAndTxt("fastunisym:notConverged", "%lld of %lld surfaces did not converge; "
                           "raise MaxIter or Tol", unfinished, count);
}
