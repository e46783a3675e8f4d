/* The circuit of fastunisym_solve.c: from its options, and into its result. */
#ifndef FASTUNISYM_CIRCUIT_H
#define FASTUNISYM_CIRCUIT_H

#include "fastunisym_options.h"

/* The parts in the order of Python's Circuit.stem, band and groups. */
static void wire(Call *call, const char *wiring)
{
    long long m = call->f.columns, n = call->options.group_size ? call->options.group_size : m;
    int stem = is_named(wiring, "stem"), groups = is_named(wiring, "groups");
    if (!(stem || groups || is_named(wiring, "band")))
        FAIL("circuit", "Circuit must be 'stem', 'band', 'groups' or a list of ends; found '%.60s'",
             wiring);
    if (groups && m % n)
        FAIL("option", "GroupSize must divide the %lld elements", m);
    if (groups)
        call->options.group_size = 0;
    else if (call->given[WIDTH])
        n = whole(number_of(call->given[WIDTH], "Width"), "Width", 0);
    else
        n = 2 * (call->f.rows < call->g.rows ? call->f.rows : call->g.rows) - 1;
    if (groups && call->given[WIDTH])
        FAIL("circuit", "%s", "Width is for a stem or a band; groups have a GroupSize");
    int64_t *ends = (int64_t *)allocate(2.0 * m * (n < m ? n + 1 : m) * (1 + stem)), *end = ends;
    for (long long i = 0; i < m; i++) {
        long long last = groups ? i - i % n + n - 1 : !stem ? i + n : i < n ? m : i;
        for (long long j = i; j <= last && j < m; j++)
            *end++ = i, *end++ = j;
    }
    call->circuit.ends = ends, call->circuit.part_count = (end - ends) / 2;
}

/* The listed parts, and then one to ground for each port that lacks it. */
static void read_ends(Call *call, Stack a)
{
    long long m = call->f.columns, count = 2 * a.rows;
    if (a.columns != 2 || a.links != 1 || call->given[WIDTH])
        FAIL("circuit", "%s", "a listed Circuit has a row of two ports for each part, and no Width");
    int64_t *listed = wholes_of(a, "each port of Circuit", 1);
    int64_t *ends = (int64_t *)allocate(count + 2.0 * m);
    char *grounded = mxCalloc(m, 1);
    for (long long k = 0; k < count; k++) {
        if (listed[k] > m)
            FAIL("circuit", "Circuit names the port %lld of %lld", (long long)listed[k], m);
        ends[k] = listed[k] - 1;
        grounded[ends[k]] |= listed[k] == listed[k ^ 1];
    }
    for (long long i = 0; i < m; i++)
        if (!grounded[i])
            ends[count] = ends[count + 1] = i, count += 2;
    call->circuit.ends = ends, call->circuit.part_count = count / 2;
}

/* What the table of options leaves to be read by hand. */
static void read_circuit(Call *call)
{
    fastunisym_circuit *circuit = &call->circuit;
    const mxArray **given = call->given;
    const char *part = given[PART] ? text_of(given[PART], "Part") : "reactance";
    int varactor = is_named(part, "varactor");
    if (!varactor && !is_named(part, "reactance"))
        FAIL("circuit", "Part must be 'reactance' or 'varactor'; found '%.60s'", part);
    circuit->part = varactor ? FASTUNISYM_VARACTOR : FASTUNISYM_REACTANCE;
    for (int k = Q; k <= FREQUENCY; k++)
        if (given[k] && k != LEVELS && (k == Q) == varactor)
            FAIL("circuit", "%s applies only with 'Part', '%s'", OPTIONS[k].name,
                 varactor ? "reactance" : "varactor");
    if (mxIsChar(given[CIRCUIT]) || mxIsClass(given[CIRCUIT], "string"))
        wire(call, text_of(given[CIRCUIT], "Circuit"));
    else
        read_ends(call, real_matrix(given[CIRCUIT], "Circuit"));
    if (call->options.group_size || call->options.nonreciprocal || given[SURFACE])
        FAIL("circuit", "%s", "a Circuit says by itself what theta can be, so Surface and "
             "Reciprocal do not apply beside it, and GroupSize only to 'groups'");
    if (given[CAPACITANCE]) {
        int64_t count;
        const double *range = reals_of(given[CAPACITANCE], "Capacitance", &count);
        if (count != 2)
            FAIL("circuit", "%s", "Capacitance must be [lowest, highest], in farads");
        circuit->lowest_capacitance = range[0], circuit->highest_capacitance = range[1];
    }
    if (given[LEVELS] && vector_of(given[LEVELS], "Levels").real)
        circuit->levels = reals_of(converted("unique", given[LEVELS]), "Levels",
                                   &circuit->level_count);
    if (given[FREQUENCY])
        circuit->frequencies = reals_of(given[FREQUENCY], "Frequency", &circuit->frequency_count);
    if (varactor && circuit->frequency_count != 1 && circuit->frequency_count != call->options.links)
        FAIL("circuit", "%s", "a varactor needs a Frequency in hertz, such as 2.4e9: one, or with "
             "SharedAxis one for each link");
}

/* A vector of them, or a row for each link. The library forms those of Bits, and here so do we. */
static void read_states(Call *call)
{
    fastunisym_options *o = &call->options;
    Stack a = {.rows = 1, .columns = o->bits < 16 ? 1LL << o->bits : 1, .links = 1};
    if (call->given[STATES])
        a = stack_of(call->given[STATES], "States");
    if (a.columns == 1)
        a.columns = a.rows, a.rows = 1;
    if (a.links != 1 || (a.rows != 1 && a.rows != o->links))
        FAIL("states", "States must be a vector, or with SharedAxis have a row for each of the "
             "%lld links", call->links);
    double *states = allocate(2.0 * a.rows * a.columns), quarter = acos(0.0);
    read_link(&a, 0, states);
    for (long long k = 0; !call->given[STATES] && k < a.columns; k++) {
        double phase = 4 * quarter * k / a.columns;
        states[2 * k] = cos(phase), states[2 * k + 1] = cos(phase - quarter);
    }
    call->states = states, call->state_count = a.columns, call->state_rows = a.rows;
    call->circuit.part_count = call->f.columns;
    if (call->given[STATES])
        o->states = states, o->state_count = a.columns, o->state_rows = a.rows;
}

static int has_same_states(const Call *call, const mxArray *field)
{
    Stack a = stack_of(field, "Start.states");
    if (a.rows != call->state_rows || a.columns != call->state_count || a.links != 1)
        return 0;
    double *states = allocate(2.0 * a.rows * a.columns), distance = 0;
    read_link(&a, 0, states);
    for (long long k = 0; k < 2 * a.rows * a.columns; k++)
        distance += fabs(states[k] - call->states[k]);
    return distance < 1e-6;
}

/* Whether a result is for this wiring and kind of part, or for these states. */
static int has_same_circuit(const Call *call, const mxArray *r)
{
    if (call->states)
        return mxGetField(r, 0, "states") && has_same_states(call, mxGetField(r, 0, "states"));
    const mxArray *ends = mxGetField(r, 0, "ends"), *part = mxGetField(r, 0, "part");
    const char *own = call->circuit.part == FASTUNISYM_VARACTOR ? "varactor" : "reactance";
    if (!ends || !part || !is_named(text_of(part, "Start.part"), own))
        return 0;
    Stack a = real_matrix(ends, "Start.ends");
    int same = a.rows == call->circuit.part_count && a.columns == 2 && a.links == 1;
    for (long long k = 0; same && k < 2 * a.rows; k++)
        same = entry(&a, a.real, k / 2 + k % 2 * a.rows) == call->circuit.ends[k] + 1;
    return same;
}

/* The fields with which a result file describes its circuit. */
static void add_circuit(mxArray *r, const Call *call)
{
    const fastunisym_circuit *circuit = &call->circuit;
    long long parts = circuit->part_count, links = circuit->frequency_count;
    double *ends = add_matrix(r, "ends", parts, 2);
    for (long long k = 0; k < 2 * parts; k++)
        ends[k / 2 + k % 2 * parts] = circuit->ends[k] + 1;
    int varactor = circuit->part == FASTUNISYM_VARACTOR;
    add_field(r, "part", mxCreateString(varactor ? "varactor" : "reactance"));
    add_row(r, "z0", &circuit->z0, 1);
    add_row(r, "levels", circuit->levels, circuit->level_count);
    add_row(r, "q", &circuit->q, !varactor);
    add_row(r, "resistance", &circuit->resistance, varactor);
    add_row(r, "l1", &circuit->l1, varactor);
    add_row(r, "l2", &circuit->l2, varactor);
    double range[] = {circuit->lowest_capacitance, circuit->highest_capacitance};
    add_row(r, "capacitance", range, 2 * varactor);
    add_row(r, "frequency", circuit->frequencies, links);
    if (links > 1) {
        add_row(r, "theta_frequency", circuit->frequencies, links);
        *add_matrix(r, "subcarriers", 1, 1) = links;
    }
}

/* The same for states. Return whether they are lossless. */
static int add_states(mxArray *r, const Call *call)
{
    long long rows = call->state_rows, count = call->state_count;
    add_field(r, "states", new_complex(rows, count, 1));
    Stack field = stack_of(mxGetField(r, 0, "states"), "states");
    int lossless = 1;
    for (long long k = 0; k < rows * count; k++) {
        const double *state = call->states + 2 * (k % rows * count + k / rows);
        append(&field, state);
        lossless &= fabs(hypot(state[0], state[1]) - 1) <= 1e-10;
    }
    if (rows > 1) {
        double *numbers = add_matrix(r, "theta_frequency", 1, rows);
        for (long long k = 0; k < rows; k++)
            numbers[k] = k;
        *add_matrix(r, "subcarriers", 1, 1) = rows;
    }
    return lossless;
}

#endif
