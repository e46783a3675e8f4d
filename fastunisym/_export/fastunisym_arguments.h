/* The arguments of fastunisym_solve.c. */
#ifndef FASTUNISYM_ARGUMENTS_H
#define FASTUNISYM_ARGUMENTS_H

#include <ctype.h>
#include <math.h>
#include <string.h>

#include "fastunisym_mex.h"

typedef struct {
    const char *problem;
    Stack hd, f, g, snr, theta, held, rates;
    const mxArray *earlier; /* the result that is the start, if it is of this problem */
    int shared, with_theta;
    long long links, surfaces;
    fastunisym_options options;
} Call;

static const char *text_of(const mxArray *array, const char *what)
{
    mxArray *converted = (mxArray *)array;
    if (mxIsClass(array, "string"))
        mexCallMATLAB(1, &converted, 1, (mxArray **)&array, "char");
    if (!mxIsChar(converted) || mxGetM(converted) != 1)
        FAIL("type", "%s must be a line of text; found %s", what, mxGetClassName(array));
    return mxArrayToString(converted);
}

static int is_named(const char *given, const char *name)
{
    while (*name && tolower((unsigned char)*given) == tolower((unsigned char)*name))
        given++, name++;
    return !*given && !*name;
}

static double number_of(const mxArray *value, const char *name)
{
    int numeric = mxIsNumeric(value) || mxIsLogical(value);
    if (!numeric || mxIsComplex(value) || mxIsSparse(value) || mxGetNumberOfElements(value) != 1)
        FAIL("type", "%s must be one real number", name);
    return mxGetScalar(value);
}

static int64_t whole(double number, const char *name, int least)
{
    if (!(number >= least && number < 1e18 && number == floor(number)))
        FAIL("option", "%s must be whole and at least %d; found %g", name, least, number);
    return (int64_t)number;
}

static int flag_of(const mxArray *value, const char *name)
{
    double number = number_of(value, name);
    if (number != 0 && number != 1)
        FAIL("option", "%s must be true or false; found %g", name, number);
    return number == 1;
}

static Stack real_matrix(const mxArray *value, const char *name)
{
    Stack a = stack_of(value, name);
    if (mxIsComplex(value))
        FAIL("type", "%s must be real", name);
    return a;
}

/* A vector, as a stack of numbers. */
static Stack vector_of(const mxArray *value, const char *name)
{
    Stack a = real_matrix(value, name);
    if ((a.rows != 1) + (a.columns != 1) + (a.links != 1) > 1)
        FAIL("size", "%s must be a number or a vector", name);
    a.links *= a.rows * a.columns, a.rows = a.columns = 1;
    return a;
}

/* A matrix with a column for each link, or one row of this many, as a stack of columns. */
static Stack columns_of(Stack a, long long rows)
{
    if (a.links == 1 && a.rows == 1 && a.columns == rows)
        a.rows = rows, a.columns = 1;
    else if (a.links == 1)
        a.links = a.columns, a.columns = 1;
    return a;
}

/* Thetas, or those of a result. Return room for one. */
static void *read_thetas(Call *call, Stack *a, const mxArray *value, const char *name)
{
    if (mxIsStruct(value) && mxGetNumberOfElements(value) == 1
        && !(value = mxGetField(value, 0, "theta"))) {
        if (a == &call->held)
            FAIL("surface", "%s", "Surface is a result without theta");
        FAIL("start", "%s", "Start is a result without theta");
    }
    long long m = call->f.columns;
    *a = stack_of(value, name);
    if (a == &call->held && mxGetNumberOfElements(value) == 1 && !a->imaginary
        && entry(a, a->real, 0) == 0)
        a->rows = a->columns = m, a->real = NULL; /* with no parts, it reads as zeros */
    if (a->rows != m || a->columns != m)
        FAIL("size", "%s must be M x M, with M = %lld; found %lld x %lld", name, m, a->rows,
             a->columns);
    call->links = count_links(call->links, a, name);
    return allocate(2.0 * m * m);
}

static void read_rates(Call *call, const mxArray *value)
{
    long long nr = call->f.rows;
    Stack a = columns_of(real_matrix(value, "Rates"), nr);
    if (!a.real || a.columns != 1 || (a.rows != nr && a.rows * a.links != 1))
        FAIL("rates", "Rates must be one number, or one for each of the %lld users, with a column "
             "for each link if they differ", nr);
    call->rates = a, call->links = count_links(call->links, &a, "Rates");
    double *rates = allocate(2.0 * a.rows);
    for (long long k = 0; k < a.rows; k++)
        rates[k] = entry(&a, a.real, k);
    call->options.rates = rates, call->options.rate_count = a.rows;
}

static void read_start(Call *call, const mxArray *value)
{
    int is_result = mxIsStruct(value) && mxGetNumberOfElements(value) == 1;
    const mxArray *name = is_result ? mxGetField(value, 0, "objective") : NULL;
    call->earlier = name && !strcmp(text_of(name, "Start.objective"), call->problem) ? value : NULL;
    call->options.start = read_thetas(call, &call->theta, value, "Start");
}

static void read_option(Call *call, const char *name, const mxArray *value)
{
    fastunisym_options *options = &call->options;
    int none = mxIsDouble(value) && mxIsEmpty(value);
    if (is_named(name, "GroupSize"))
        options->group_size = whole(number_of(value, name), name, 1);
    else if (is_named(name, "MaxIter"))
        options->max_iter = whole(number_of(value, name), name, 0);
    else if (is_named(name, "Restarts"))
        options->restarts = whole(number_of(value, name), name, 0);
    else if (is_named(name, "Tol"))
        options->tol = number_of(value, name);
    else if (is_named(name, "Theta"))
        call->with_theta = whole(number_of(value, name), name, 0) > 0;
    else if (is_named(name, "Reciprocal"))
        options->nonreciprocal = !flag_of(value, name);
    else if (is_named(name, "Precode"))
        options->precode = flag_of(value, name);
    else if (is_named(name, "Rates"))
        read_rates(call, value);
    else if (is_named(name, "Start")) {
        if (!none)
            read_start(call, value);
    } else if (is_named(name, "Surface")) {
        if (!none)
            options->surface = read_thetas(call, &call->held, value, "Surface");
    } else if (is_named(name, "SharedAxis")) {
        if (!(call->shared = number_of(value, name) == 3))
            FAIL("option", "%s", "SharedAxis must be 3, the dimension along which links lie");
    } else if (is_named(name, "Weights")) {
        Stack given = vector_of(value, name);
        double *weights = allocate(given.links + 1.0);
        for (long long k = 0; k < given.links; k++)
            weights[k] = entry(&given, given.real, k);
        options->weights = weights, options->weight_count = given.links;
    } else if (is_named(name, "Users")) {
        Stack given = vector_of(value, name);
        int64_t *users = (int64_t *)allocate(given.links + 1.0);
        for (long long k = 0; k < given.links; k++)
            users[k] = whole(entry(&given, given.real, k), name, 1);
        options->users = users, options->user_count = given.links;
    } else if (is_named(name, "Pairs")) {
        Stack given = real_matrix(value, name);
        if (given.columns != 2 || given.links != 1)
            FAIL("pairs", "%s", "Pairs must have a row [receive, transmit antennas] for each pair");
        int64_t *pairs = (int64_t *)allocate(2.0 * given.rows + 1.0);
        for (long long k = 0; k < 2 * given.rows; k++)
            pairs[k] = whole(entry(&given, given.real, k / 2 + k % 2 * given.rows), name, 1);
        options->pairs = pairs, options->pair_count = given.rows;
    } else
        FAIL("option", "there is no option %.60s; there are GroupSize, Reciprocal, Surface, "
             "SharedAxis, Weights, Users, Pairs, Precode, Rates, Start, Restarts, Tol, MaxIter "
             "and Theta", name);
}

static Call read_call(int count, const mxArray *given[])
{
    Call call = {.problem = text_of(given[0], "the problem"), .with_theta = 1};
    fastunisym_default_options(&call.options, sizeof call.options);
    Stack hd = stack_of(given[1], "Hd"), f = stack_of(given[2], "F"), g = stack_of(given[3], "G");
    if (g.columns != f.columns || !f.real || !g.real)
        FAIL("size", "F must be Nr x M and G Nt x M, and neither empty; found %lld x %lld and "
             "%lld x %lld", f.rows, f.columns, g.rows, g.columns);
    if (hd.rows == 0 && hd.columns == 0 && hd.links == 1)
        hd.rows = f.rows, hd.columns = g.rows; /* with no parts, it reads as zeros */
    if (hd.rows != f.rows || hd.columns != g.rows)
        FAIL("size", "Hd must be [] or %lld x %lld, as F and G have that many rows; "
             "found %lld x %lld", f.rows, g.rows, hd.rows, hd.columns);
    call.hd = hd, call.f = f, call.g = g;
    call.links = count_links(count_links(f.links, &g, "G"), &hd, "Hd");
    if (!mxIsEmpty(given[4]) || !mxIsNumeric(given[4])) {
        call.snr = vector_of(given[4], "snr");
        call.links = count_links(call.links, &call.snr, "snr");
    }
    for (int i = 5; i < count; i += 2)
        read_option(&call, text_of(given[i], "an option's name"), given[i + 1]);
    if (!call.links)
        FAIL("size", "%s", "there are no links");
    if (call.shared && (call.theta.links > 1 || call.held.links > 1))
        FAIL("size", "with SharedAxis, %s must be one theta",
             call.held.links > 1 ? "Surface" : "Start");
    call.options.links = call.shared ? call.links : 1;
    call.surfaces = call.shared ? 1 : call.links;
    return call;
}

#endif
