/* The arguments of fastunisym_solve.c. */
#ifndef FASTUNISYM_ARGUMENTS_H
#define FASTUNISYM_ARGUMENTS_H

#include "fastunisym_circuit.h"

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

/* One number, or one for each of these. The call's own options get those of the first link. */
static void read_bounds(Call *call, int option, const double **place, int64_t *count,
                        long long wanted, const char *id, const char *whom)
{
    const char *name = OPTIONS[option].name;
    if (!call->given[option])
        return;
    Stack a = columns_of(real_matrix(call->given[option], name), wanted);
    if (!a.real || a.columns != 1 || (a.rows != wanted && a.rows * a.links != 1))
        mexErrMsgIdAndTxt(id, "%s must be one number, or one for each of the %lld %s, with a "
                          "column for each link if they differ", name, wanted, whom);
    if (call->shared && a.links > 1)
        mexErrMsgIdAndTxt(id, "with SharedAxis, %s must be the same for all links", name);
    call->bounds[call->bound_count++] = (Bounds){a, (char *)place - (char *)&call->options};
    call->links = count_links(call->links, &a, name);
    double *first = allocate(a.rows);
    for (long long k = 0; k < a.rows; k++)
        first[k] = entry(&a, a.real, k);
    *place = first, *count = a.rows;
}

static void read_all_bounds(Call *call)
{
    fastunisym_options *o = &call->options;
    long long users = call->f.rows - o->target_rows, limits = o->limit_row_count;
    for (long long k = 0; k < limits && users > 0; k++)
        users -= o->limit_rows[k];
    if (users < 1)
        FAIL("limits", "LimitRows and TargetRows must leave the users some of the %lld rows of H",
             call->f.rows);
    users = o->user_count ? o->user_count : users;
    read_bounds(call, RATES, &o->rates, &o->rate_count, users, "fastunisym:rates", "users");
    read_bounds(call, MIN_RATES, &o->min_rates, &o->min_rate_count, users, "fastunisym:rates",
                "users");
    read_bounds(call, ANTENNA_POWER, &o->antenna_power, &o->antenna_power_count, call->g.rows,
                "fastunisym:limits", "transmit antennas");
    read_bounds(call, AT_LEAST, &o->at_least, &o->at_least_count, limits, "fastunisym:limits",
                "LimitRows");
    read_bounds(call, AT_MOST, &o->at_most, &o->at_most_count, limits, "fastunisym:limits",
                "LimitRows");
}

/* A circuit's start. Return room for one. */
static void *read_settings(Call *call, const mxArray *value, int is_result)
{
    long long parts = call->circuit.part_count;
    if (is_result && !(has_same_circuit(call, value) && (value = mxGetField(value, 0, "settings"))))
        FAIL("start", "%s", "Start must be settings, or a result with the same Circuit and Part, "
             "or the same States");
    call->theta = columns_of(real_matrix(value, "Start"), parts);
    if (call->theta.rows != parts || call->theta.columns != 1)
        FAIL("size", "Start must have a setting for each of the %lld parts, with a column for each "
             "link if they differ", parts);
    call->links = count_links(call->links, &call->theta, "Start");
    return allocate(2.0 * parts);
}

static void read_start(Call *call, const mxArray *value)
{
    int is_result = mxIsStruct(value) && mxGetNumberOfElements(value) == 1;
    const mxArray *name = is_result ? mxGetField(value, 0, "objective") : NULL;
    const fastunisym_options *o = &call->options; /* any precoder can start a design */
    int is_design = o->min_rates || o->antenna_power || o->shared_precoder || o->limit_rows
                    || o->target_rows;
    int is_other = name && strcmp(text_of(name, "Start.objective"), call->problem);
    call->earlier = is_result && (is_design || !is_other) ? value : NULL;
    call->options.start = call->circuit.part_count ? read_settings(call, value, is_result)
                                                   : read_thetas(call, &call->theta, value, "Start");
}

static void read_options(Call *call)
{
    const mxArray **given = call->given;
    fastunisym_default_options(&call->options, sizeof call->options);
    if (given[CIRCUIT])
        fastunisym_default_circuit(&call->options, &call->circuit, sizeof call->circuit);
    for (int k = 0; k < OPTION_COUNT; k++) {
        if (given[k] && k >= WIDTH && !given[CIRCUIT])
            FAIL("circuit", "%s applies only with a Circuit", OPTIONS[k].name);
        if (given[k])
            store(call, &OPTIONS[k], given[k]);
    }
    if (given[SHARED_AXIS] && !(call->shared = number_of(given[SHARED_AXIS], "SharedAxis") == 3))
        FAIL("option", "%s", "SharedAxis must be 3, the dimension along which links lie");
    if (call->options.shared_precoder && !call->shared)
        FAIL("option", "%s", "SharedPrecoder needs the SharedAxis of the links that share it");
    read_all_bounds(call);
    if (given[SURFACE])
        call->options.surface = read_thetas(call, &call->held, given[SURFACE], "Surface");
    call->options.links = call->shared ? call->links : 1;
    if (given[CIRCUIT])
        read_circuit(call);
    if (given[BITS] || given[STATES])
        read_states(call);
    if (given[START])
        read_start(call, given[START]);
}

static void read_call(Call *call, int count, const mxArray *given[])
{
    *call = (Call){.problem = text_of(given[0], "the problem"), .with_theta = 1};
    call->given = mxCalloc(OPTION_COUNT, sizeof *call->given);
    Stack hd = stack_of(given[1], "Hd"), f = stack_of(given[2], "F"), g = stack_of(given[3], "G");
    if (g.columns != f.columns || !f.real || !g.real)
        FAIL("size", "F must be Nr x M and G Nt x M, and neither empty; found %lld x %lld and "
             "%lld x %lld", f.rows, f.columns, g.rows, g.columns);
    if (hd.rows == 0 && hd.columns == 0 && hd.links == 1)
        hd.rows = f.rows, hd.columns = g.rows; /* with no parts, it reads as zeros */
    if (hd.rows != f.rows || hd.columns != g.rows)
        FAIL("size", "Hd must be [] or %lld x %lld, as F and G have that many rows; "
             "found %lld x %lld", f.rows, g.rows, hd.rows, hd.columns);
    call->hd = hd, call->f = f, call->g = g;
    call->links = count_links(count_links(f.links, &g, "G"), &hd, "Hd");
    if (!mxIsEmpty(given[4]) || !mxIsNumeric(given[4])) {
        call->snr = vector_of(given[4], "snr");
        call->links = count_links(call->links, &call->snr, "snr");
    }
    for (int i = 5; i < count; i += 2)
        note_option(call, text_of(given[i], "an option's name"), given[i + 1]);
    read_options(call);
    if (!call->links)
        FAIL("size", "%s", "there are no links");
    if (call->shared && (call->theta.links > 1 || call->held.links > 1))
        FAIL("size", "with SharedAxis, %s must be one theta",
             call->held.links > 1 ? "Surface" : "Start");
    call->surfaces = call->shared ? 1 : call->links;
}

#endif
