/* The options of fastunisym_solve.c, and the call that they are read into. */
#ifndef FASTUNISYM_OPTIONS_H
#define FASTUNISYM_OPTIONS_H

#include <stddef.h>
#include <string.h>

#include "fastunisym_mex.h"

typedef struct {
    const char *name;
    enum { BY_HAND, AS_REAL, AS_WHOLE, AS_FLAG, AS_NEGATED, AS_REALS, AS_WHOLES, AS_PAIRS } kind;
    int least;
    size_t place, count_place; /* in a Call */
    const char *problems;      /* that take it, between spaces; or NULL for all */
} Option;

/* Rates or bounds, which may have a column for each link. */
typedef struct {
    Stack values;
    size_t place; /* in a fastunisym_options */
} Bounds;

typedef struct {
    const char *problem;
    Stack hd, f, g, snr, theta, held; /* with a circuit, theta holds the start's settings */
    Bounds bounds[5];
    int bound_count;
    const mxArray **given;  /* each option's value, or NULL */
    const mxArray *earlier; /* the result that is the start, if its precoder or powers may serve */
    int shared, with_theta;
    long long links, surfaces;
    fastunisym_options options;
    fastunisym_circuit circuit;
    const double *states; /* those given, or those of Bits; or NULL */
    long long state_count, state_rows;
} Call;

#define AT(member) offsetof(Call, member)

/* begin generated from the table of options */
enum { TOL, MAX_ITER, RESTARTS, GROUP_SIZE, SHARED_AXIS, WEIGHTS, PAIRS, START, RECIPROCAL, PRECODE,
       USERS, RATES, SURFACE, CIRCUIT, MIN_RATES, ANTENNA_POWER, SHARED_PRECODER, LIMIT_ROWS,
       AT_LEAST, AT_MOST, TARGET_ROWS, BITS, STATES, WORKERS, WIDTH, PART, Z0, Q, RESISTANCE, L1,
       L2, CAPACITANCE, LEVELS, FREQUENCY, OPTION_COUNT };
static const Option OPTIONS[] = {
    {"Tol", AS_REAL, 0, AT(options.tol), 0, NULL},
    {"MaxIter", AS_WHOLE, 0, AT(options.max_iter), 0, NULL},
    {"Restarts", AS_WHOLE, 0, AT(options.restarts), 0, NULL},
    {"GroupSize", AS_WHOLE, 1, AT(options.group_size), 0, NULL},
    {"SharedAxis", BY_HAND, 0, 0, 0, " rate mse gain capacity downlink uplink pairs leakage received_power custom design "},
    {"Weights", AS_REALS, 0, AT(options.weights), AT(options.weight_count), " downlink uplink pairs "},
    {"Pairs", AS_PAIRS, 1, AT(options.pairs), AT(options.pair_count), " pairs leakage "},
    {"Start", BY_HAND, 0, 0, 0, NULL},
    {"Reciprocal", AS_NEGATED, 0, AT(options.nonreciprocal), 0, NULL},
    {"Precode", AS_FLAG, 0, AT(options.precode), 0, " pairs "},
    {"Users", AS_WHOLES, 1, AT(options.users), AT(options.user_count), " downlink received_power "},
    {"Rates", BY_HAND, 0, 0, 0, " power "},
    {"Surface", BY_HAND, 0, 0, 0, NULL},
    {"Circuit", BY_HAND, 0, 0, 0, NULL},
    {"MinRates", BY_HAND, 0, 0, 0, " downlink received_power "},
    {"AntennaPower", BY_HAND, 0, 0, 0, " downlink received_power "},
    {"SharedPrecoder", AS_FLAG, 0, AT(options.shared_precoder), 0, " downlink received_power "},
    {"LimitRows", AS_WHOLES, 1, AT(options.limit_rows), AT(options.limit_row_count), " downlink received_power "},
    {"AtLeast", BY_HAND, 0, 0, 0, " downlink received_power "},
    {"AtMost", BY_HAND, 0, 0, 0, " downlink received_power "},
    {"TargetRows", AS_WHOLE, 1, AT(options.target_rows), 0, " received_power "},
    {"Bits", AS_WHOLE, 1, AT(options.bits), 0, NULL},
    {"States", BY_HAND, 0, 0, 0, NULL},
    {"Workers", BY_HAND, 1, 0, 0, NULL},
    {"Width", BY_HAND, 0, 0, 0, NULL},
    {"Part", BY_HAND, 0, 0, 0, NULL},
    {"Z0", AS_REAL, 0, AT(circuit.z0), 0, NULL},
    {"Q", AS_REAL, 0, AT(circuit.q), 0, NULL},
    {"Resistance", AS_REAL, 0, AT(circuit.resistance), 0, NULL},
    {"L1", AS_REAL, 0, AT(circuit.l1), 0, NULL},
    {"L2", AS_REAL, 0, AT(circuit.l2), 0, NULL},
    {"Capacitance", BY_HAND, 0, 0, 0, NULL},
    {"Levels", BY_HAND, 0, 0, 0, NULL},
    {"Frequency", BY_HAND, 0, 0, 0, NULL},
};
/* end generated */

static const double **bounds_in(fastunisym_options *options, const Bounds *bounds)
{
    return (const double **)((char *)options + bounds->place);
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

static const double *reals_of(const mxArray *value, const char *name, int64_t *count)
{
    Stack a = vector_of(value, name);
    double *reals = allocate((*count = a.links) + 1.0);
    for (long long k = 0; k < a.links; k++)
        reals[k] = entry(&a, a.real, k);
    return reals;
}

/* A matrix of whole numbers, row by row. */
static int64_t *wholes_of(Stack a, const char *name, int least)
{
    long long rows = a.rows * a.links;
    int64_t *wholes = (int64_t *)allocate((double)rows * a.columns + 1.0);
    for (long long k = 0; k < rows * a.columns; k++)
        wholes[k] = whole(entry(&a, a.real, k / a.columns + k % a.columns * rows), name, least);
    return wholes;
}

/* Put an option's value in its place, unless it is read by hand. */
static void store(Call *call, const Option *option, const mxArray *value)
{
    void *place = (char *)call + option->place;
    int64_t *count = (int64_t *)((char *)call + option->count_place);
    const char *name = option->name;
    if (option->kind == AS_REAL)
        *(double *)place = number_of(value, name);
    if (option->kind == AS_WHOLE)
        *(int64_t *)place = whole(number_of(value, name), name, option->least);
    if (option->kind == AS_FLAG || option->kind == AS_NEGATED)
        *(int64_t *)place = flag_of(value, name) == (option->kind == AS_FLAG);
    if (option->kind == AS_REALS)
        *(const double **)place = reals_of(value, name, count);
    if (option->kind == AS_WHOLES || option->kind == AS_PAIRS) {
        Stack a = option->kind == AS_PAIRS ? real_matrix(value, name) : vector_of(value, name);
        if (option->kind == AS_PAIRS && (a.columns != 2 || a.links != 1))
            FAIL("pairs", "%s must have a row [receive, transmit antennas] for each pair", name);
        *(const int64_t **)place = wholes_of(a, name, option->least), *count = a.rows * a.links;
    }
}

/* Note the value of the option with this name. An empty one stands for the default. */
static void note_option(Call *call, const char *name, const mxArray *value)
{
    int is_empty = mxIsEmpty(value) || (mxIsClass(value, "string")
                                        && mxIsEmpty(converted("char", value)));
    char known[OPTION_COUNT * 24] = "";
    for (int k = 0; k < OPTION_COUNT; k++) {
        if (is_named(name, OPTIONS[k].name)) {
            call->given[k] = is_empty ? NULL : value;
            return;
        }
        strcat(strcat(known, OPTIONS[k].name), ", ");
    }
    if (!is_named(name, "Theta"))
        FAIL("option", "there is no option %.60s; there are %sand Theta", name, known);
    call->with_theta = is_empty || whole(number_of(value, name), name, 0) > 0;
}

#endif
