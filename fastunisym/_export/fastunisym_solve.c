/* r = fastunisym_solve(problem, Hd, F, G, snr, ...), as fastunisym_solve.m describes it.
 *
 * It knows no problem by name. The library says which options apply, and which arrays come back.
 */
#include "fastunisym_arguments.h"
#include "fastunisym_errors.h"

/* One of the library's arrays, with the field that collects it and the start's own. */
typedef struct {
    const char *name;
    fastunisym_array *array;
    int words, each_link; /* the doubles of an entry; whether each shared link has its own */
    int symmetric;
    Stack field, start;
    double *resumed;
} Output;

static void add_output(mxArray *r, const Call *call, Output *out)
{
    fastunisym_array *array = out->array;
    long long size = array->rows * array->columns, each = out->each_link ? call->options.links : 1;
    long long count = each * call->surfaces;
    check_memory((double)out->words * size * count);
    array->capacity = out->words * size * each, array->data = allocate(array->capacity);
    if (out->words == 2) { /* the thetas of a band lie on top of each other */
        long long pages = out->symmetric ? array->rows / array->columns : 1;
        add_field(r, out->name, new_complex(array->rows / pages, array->columns, pages * count));
    } else { /* a lone vector is a row */
        int lone = count == 1 && !(call->shared && out->each_link);
        add_matrix(r, out->name, lone ? 1 : size, lone ? size : count);
    }
    out->field = stack_of(mxGetField(r, 0, out->name), out->name);
}

/* Return room for this output of the start, if it has one that suits these links. */
static double *resume(const Call *call, Output *out)
{
    const mxArray *field = call->earlier ? mxGetField(call->earlier, 0, out->name) : NULL;
    if (!field || !out->field.real)
        return NULL;
    Stack *a = &out->start;
    *a = stack_of(field, out->name);
    if (out->words == 1)
        *a = columns_of(*a, out->array->rows);
    int suits = a->rows == out->array->rows && a->columns == out->array->columns;
    if (suits && (a->links == 1 || a->links == call->links))
        out->resumed = allocate(2.0 * out->array->capacity);
    return out->resumed;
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

static void write_output(Output *out)
{
    long long rows = out->array->rows, columns = out->array->columns;
    const double *from = out->array->data, *end = from + out->array->capacity;
    if (out->symmetric) { /* its rows serve as its columns */
        for (; from < end; from += 2)
            append(&out->field, from);
    }
    for (; from < end; from += out->words * rows * columns)
        for (long long j = 0; j < columns; j++)
            for (long long i = 0; i < rows; i++)
                append(&out->field, from + out->words * (i * columns + j));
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

/* The fields that a result file has once, and the histories, padded with their last values. */
static void add_rest(mxArray *r, const Call *call, const fastunisym_result *result, double *steps)
{
    long long count = call->surfaces, longest = 0, nt = call->g.rows, size = call->options.group_size;
    const double *iterations = mxGetData(mxGetField(r, 0, "iterations"));
    for (long long k = 0; k < count; k++)
        longest = iterations[k] < longest ? longest : iterations[k] + 1;
    int lone = count == 1;
    double *history = add_matrix(r, "history", lone ? 1 : longest, lone ? longest : count);
    for (long long k = 0; k < count; steps += (long long)iterations[k++] + 1)
        for (long long j = 0; j < longest; j++)
            *history++ = steps[j < iterations[k] ? j : (long long)iterations[k]];
    int chosen = result->covariance.rows || result->precoder.rows || result->powers.rows;
    if (!chosen && !isnan(result->rate)) {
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
    long long listed = call->options.user_count * (call->options.user_count != call->f.rows);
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
    long long nr = call.f.rows, nt = call.g.rows, m = call.f.columns, count = call.surfaces;
    double links = call.options.links, *work = NULL;
    double *hd = allocate(2 * links * nr * nt), *f = allocate(2 * links * nr * m);
    double *g = allocate(2 * links * nt * m), *snr = call.snr.real ? allocate(2 * links) : NULL;

    /* Without a workspace, the library reads no channel, and gives the shapes. */
    fastunisym_result result = {.size = sizeof result};
    int64_t words = 0, status = fastunisym_solve(
        call.problem, nr, nt, m, hd, f, g, snr, &call.options, work, words, &result);
    if (status != FASTUNISYM_BAD_WORKSPACE)
        check_call(&call, status, 1);

    const char *first_field = "objective";
    mxArray *r = plhs[0] = mxCreateStructMatrix(1, 1, 1, &first_field);
    mxSetField(r, 0, first_field, mxCreateString(call.problem));
    double *value = add_matrix(r, "value", 1, count), *rate = allocate(count);
    double *iterations = add_matrix(r, "iterations", 1, count);
    double *gradient_norm = add_matrix(r, "gradient_norm", 1, count);
    add_field(r, "converged", mxCreateLogicalMatrix(1, count));
    mxLogical *converged = mxGetLogicals(mxGetField(r, 0, "converged"));
    int reciprocal = !call.options.nonreciprocal, symmetric = reciprocal && !call.options.surface;
    int varactor = call.circuit.part == FASTUNISYM_VARACTOR;
    int lossless = !call.options.circuit || (varactor ? !call.circuit.resistance : isinf(call.circuit.q));
    Output outputs[] = {
        {.name = "precoder", .array = &result.precoder, .words = 2, .each_link = 1},
        {.name = "powers", .array = &result.powers, .words = 1, .each_link = 1},
        {.name = "covariance", .array = &result.covariance, .words = 2, .each_link = 1},
        {.name = "user_rates", .array = &result.user_rates, .words = 1},
        {.name = "settings", .array = &result.settings, .words = 1},
        {.name = "theta", .array = &result.theta, .words = 2, .symmetric = symmetric},
    }, *end = outputs + sizeof outputs / sizeof *outputs - !call.with_theta;
    for (Output *out = outputs; out < end; out++)
        if (out->array->rows)
            add_output(r, &call, out);
    call.options.start_precoder = resume(&call, &outputs[0]);
    call.options.start_powers = resume(&call, &outputs[1]);

    long long unfinished = 0, unreachable = 0;
    long long used = 0, room = result.history.capacity = result.history.rows;
    double *steps = allocate(room);
    for (long long k = 0; k < count; k++) {
        read_links(&call, &call.hd, k, hd, 2);
        read_links(&call, &call.f, k, f, 2);
        read_links(&call, &call.g, k, g, 2);
        if (snr)
            read_links(&call, &call.snr, k, snr, 1);
        if (call.options.start && call.options.circuit)
            read_reals(&call.theta, k, (double *)call.options.start);
        else if (call.options.start)
            read_link(&call.theta, k, (double *)call.options.start);
        if (call.options.surface) {
            read_link(&call.held, k, (double *)call.options.surface);
            reciprocal = reciprocal && is_symmetric(call.options.surface, m);
            lossless = lossless && is_unitary(call.options.surface, m);
        }
        if (call.options.rates)
            read_reals(&call.rates, k, (double *)call.options.rates);
        for (Output *out = outputs; out < end; out++)
            if (out->resumed)
                read_links(&call, &out->start, k, out->resumed, out->words);
        if (used + result.history.capacity > room) {
            check_memory(room *= 2);
            steps = mxRealloc(steps, room * sizeof *steps);
        }
        result.history.data = steps + used;
        do {
            if (result.work_size > words)
                mxFree(work), work = allocate(words = result.work_size);
            status = fastunisym_solve(
                call.problem, nr, nt, m, hd, f, g, snr, &call.options, work, words, &result);
        } while (status == FASTUNISYM_BAD_WORKSPACE && result.work_size > words);
        check_call(&call, status, k + 1);
        value[k] = result.value, rate[k] = result.rate, gradient_norm[k] = result.gradient_norm;
        iterations[k] = result.iterations, used += result.iterations + 1;
        converged[k] = status == FASTUNISYM_OK;
        unfinished += status == FASTUNISYM_NOT_CONVERGED;
        unreachable += status == FASTUNISYM_UNREACHABLE;
        for (Output *out = outputs; out < end; out++)
            if (out->field.real)
                write_output(out);
    }
    add_row(r, "rate", rate, isnan(result.rate) ? 0 : count);
    add_rest(r, &call, &result, steps);
    add_field(r, "reciprocal", mxCreateLogicalScalar(reciprocal));
    add_field(r, "lossless", mxCreateLogicalScalar(lossless));
    if (unreachable)
        mexWarnMsgIdAndTxt("fastunisym:unreachable", "the Rates are out of reach at any power for "
                           "%lld of %lld links, whose value is Inf: a user's channel is zero, or "
                           "the channels have too low a rank", unreachable, count);
    if (unfinished)
        mexWarnMsgIdAndTxt("fastunisym:notConverged", "%lld of %lld surfaces did not converge; "
                           "raise MaxIter or Tol", unfinished, count);
}
