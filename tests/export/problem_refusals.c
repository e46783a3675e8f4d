/* Bad calls of fastunisym_solve, as C and as C++. It prints the line of each wrong answer. */
#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fastunisym.h"

static fastunisym_api api;
static int failures;

/* A good call: two users, two antennas, four elements, and up to two links. */
static struct {
    const char *problem;
    int64_t nr, nt, m, words, pairs[4];
    double hd[16], f[32], g[32], snr[2], weights[2], start[32], extra[8], theta[32];
    double *hd_at, *snr_at;
    fastunisym_options options;
    int64_t after_options[4];
    fastunisym_result result;
    int64_t after_result[4];
#ifndef RELEASED
    int64_t ends[10];
    double levels[2], hertz[2], settings[5];
    fastunisym_circuit circuit;
#endif
} c;

static void begin(void)
{
    memset(&c, 0, sizeof c);
    c.problem = "downlink", c.nr = c.nt = 2, c.m = 4, c.words = 30000;
    for (int i = 0; i < 32; i++)
        c.hd[i / 2] = sin(i * i), c.f[i] = cos(i * i), c.g[i] = sin(i * i * i), c.theta[i] = 7;
    for (int i = 0; i < 4; i++)
        c.pairs[i] = 1, c.start[10 * i] = 1, c.snr[i / 2] = c.weights[i / 2] = 2;
    for (int i = 0; i < 4; i++)
        c.after_options[i] = c.after_result[i] = 7;
    c.hd_at = c.hd, c.snr_at = c.snr;
    api.default_options(&c.options, sizeof c.options);
    c.result.size = sizeof c.result, c.result.theta.data = c.theta, c.result.theta.capacity = 32;
}

static int64_t solve(void)
{
    double *work = c.words > 0 ? (double *)malloc(8 * c.words) : NULL;
    int64_t status = api.solve(c.problem, c.nr, c.nt, c.m, c.hd_at, c.f, c.g, c.snr_at, &c.options,
                               work, c.words, &c.result);
    free(work);
    return status;
}

static void check(int holds, int line)
{
    if (!holds)
        failures++, printf("line %d\n", line);
}

static void expect(int64_t status, int line)
{
    check(solve() == status, line);
    for (int i = 0; i < 4; i++)
        check(c.after_options[i] == 7 && c.after_result[i] == 7, line);
    check((c.theta[0] == 7) == (status < 0), line);
    check(!isnan(c.result.value) == (status >= 0 || c.result.size != sizeof c.result), line);
}

#define CHECK(holds) check(holds, __LINE__)
#define EXPECT(status, ...) (begin(), __VA_ARGS__, expect(FASTUNISYM_##status, __LINE__))
#define WEIGHTS c.options.weights = c.weights, c.options.weight_count = 2
#define PAIRS c.options.pairs = c.pairs, c.options.pair_count = 2
#define USERS c.options.users = c.pairs, c.options.user_count = 2
#define RATES c.options.rates = c.weights, c.options.rate_count = 2
#define POWER c.problem = "power", RATES
#define HELD c.options.surface = c.start
#define START c.options.start = c.start

#ifndef RELEASED
/* Four parts to ground, and one between two ports. */
static void wire(int64_t part)
{
    CHECK(!api.default_circuit(&c.options, &c.circuit, sizeof c.circuit));
    for (int i = 0; i < 10; i++)
        c.ends[i] = i < 8 ? i / 2 : i - 7, c.settings[i / 2] = 1e-12;
    c.circuit.part = part, c.circuit.ends = c.ends, c.circuit.part_count = 5;
    c.hertz[0] = c.hertz[1] = 2.4e9, c.circuit.frequencies = c.hertz, c.circuit.frequency_count = part;
    c.levels[0] = part ? 1e-12 : -0.02, c.levels[1] = part ? 2e-12 : 0.02;
}

#define REACTANCES wire(FASTUNISYM_REACTANCE)
#define VARACTORS wire(FASTUNISYM_VARACTOR)
#define LEVELS c.circuit.levels = c.levels, c.circuit.level_count = 2
#define SETTINGS c.result.settings.data = c.settings, c.result.settings.capacity = 5

#define STATES c.options.states = c.extra, c.options.state_count = 2, c.extra[0] = c.extra[7] = 1
#define FLOORS c.options.min_rates = c.weights, c.options.min_rate_count = 1
#define CAPS c.options.antenna_power = c.weights, c.options.antenna_power_count = 2
#define LIMIT c.options.limit_rows = c.pairs, c.options.limit_row_count = 1
#define AT_LEAST c.options.at_least = c.weights, c.options.at_least_count = 1
#define AT_MOST c.options.at_most = c.weights + 1, c.options.at_most_count = 1
#define TARGET c.problem = "received_power", c.options.target_rows = 1

static void constraints(void)
{
    EXPECT(OK, TARGET, FLOORS, CAPS);
    CHECK(c.result.slacks.rows == 3 && c.result.precoder.columns == 1);
    int64_t needed = c.result.work_size;
    for (int64_t words = needed - 1; words > 0; words = words * 3 / 4)
        EXPECT(BAD_WORKSPACE, TARGET, FLOORS, CAPS, c.words = words);
    EXPECT(INFEASIBLE, FLOORS, c.weights[0] = 40);
    CHECK(c.result.value == -INFINITY);
    EXPECT(BAD_MIN_RATES, FLOORS, c.weights[0] = NAN);
    EXPECT(BAD_MIN_RATES, FLOORS, c.options.min_rate_count = 0);
    EXPECT(BAD_MIN_RATES, TARGET, FLOORS, c.options.min_rate_count = 2);
    EXPECT(BAD_ANTENNA_POWER, CAPS, c.weights[1] = 0);
    EXPECT(BAD_ANTENNA_POWER, CAPS, c.options.antenna_power_count = 3);
    EXPECT(BAD_LIMITS, LIMIT);
    EXPECT(BAD_LIMITS, AT_MOST);
    EXPECT(BAD_LIMITS, LIMIT, AT_LEAST, AT_MOST, c.weights[1] = 1);
    EXPECT(BAD_LIMITS, LIMIT, AT_LEAST, AT_MOST, c.weights[1] = INFINITY);
    EXPECT(BAD_LIMITS, LIMIT, AT_MOST, c.options.limit_row_count = -1);
    EXPECT(BAD_LIMITS, LIMIT, AT_MOST, TARGET);
    EXPECT(BAD_TARGET, TARGET, c.options.target_rows = 0);
    EXPECT(BAD_TARGET, TARGET, c.options.target_rows = 2);
    EXPECT(BAD_USERS, TARGET, USERS);
    EXPECT(BAD_OPTION, c.options.shared_precoder = 2);
    EXPECT(NULL_POINTER, c.options.min_rate_count = 1);
    EXPECT(FOREIGN_OPTION, c.options.target_rows = 1);
    EXPECT(FOREIGN_OPTION, c.problem = "uplink", FLOORS);
    EXPECT(FOREIGN_OPTION, TARGET, WEIGHTS);
}

static void states(void)
{
    EXPECT(OK, c.options.bits = 2);
    CHECK(c.result.settings.rows == 4);
    EXPECT(OK, STATES, c.options.group_size = 1);
    EXPECT(OK, STATES, c.options.links = 2);
    EXPECT(BAD_SHAPE, STATES, c.options.links = c.options.state_rows = 2); /* two thetas */
    EXPECT(BAD_STATES, c.options.bits = 11);
    EXPECT(BAD_STATES, c.options.bits = -1);
    EXPECT(BAD_STATES, c.options.bits = 1, c.options.group_size = 2);
    EXPECT(BAD_STATES, c.options.bits = 1, HELD);
    EXPECT(BAD_STATES, REACTANCES, c.options.bits = 1);
    EXPECT(BAD_STATES, STATES, c.options.bits = 1);
    EXPECT(BAD_STATES, STATES, c.options.state_count = 0);
    EXPECT(BAD_STATES, STATES, c.options.state_rows = 2);
    EXPECT(BAD_STATES, STATES, c.extra[3] = 1.1);
    EXPECT(BAD_STATES, STATES, c.extra[3] = NAN);
}

static void circuits(void)
{
    EXPECT(OK, REACTANCES);
    CHECK(c.options.tol == 1e-7 && c.options.max_iter == 2000 && c.result.settings.rows == 5);
    EXPECT(OK, VARACTORS, LEVELS, SETTINGS, c.options.start = c.settings);
    CHECK(c.settings[4] == c.levels[0] || c.settings[4] == c.levels[1]);
    for (int links = 1; links <= 2; links++) {
        EXPECT(OK, REACTANCES, c.options.links = links);
        int64_t needed = c.result.work_size;
        EXPECT(OK, REACTANCES, c.options.links = links, c.words = needed);
        for (int64_t words = needed - 1; words > 0; words = words * 3 / 4) {
            EXPECT(BAD_WORKSPACE, REACTANCES, c.options.links = links, c.words = words);
            CHECK(c.result.work_size > words && c.result.work_size <= needed);
        }
        EXPECT(NOT_FINITE, REACTANCES, c.options.links = links, c.f[3] = NAN);
        EXPECT(BAD_SNR, VARACTORS, c.options.links = links, c.snr[0] = -1);
    }
    EXPECT(BAD_SHAPE, REACTANCES, SETTINGS, c.result.settings.capacity = 4);
    EXPECT(BAD_SHAPE, VARACTORS, c.options.links = c.circuit.frequency_count = 2); /* two thetas */
    EXPECT(BAD_START, REACTANCES, c.options.start = c.settings, c.settings[4] = NAN);
    EXPECT(BAD_START, VARACTORS, c.options.start = c.settings, c.settings[4] = 1);
    EXPECT(BAD_CIRCUIT, REACTANCES, c.circuit.size = 8);
    EXPECT(BAD_CIRCUIT, REACTANCES, c.circuit.part = 2);
    EXPECT(BAD_CIRCUIT, REACTANCES, c.circuit.ends = NULL);
    EXPECT(BAD_CIRCUIT, REACTANCES, c.circuit.part_count = -1);
    EXPECT(BAD_CIRCUIT, REACTANCES, c.circuit.part_count = INT64_MAX);
    EXPECT(BAD_CIRCUIT, REACTANCES, c.ends[9] = 4);
    EXPECT(BAD_CIRCUIT, REACTANCES, c.ends[9] = -1);
    EXPECT(BAD_CIRCUIT, REACTANCES, c.ends[9] = 1);                /* a part twice */
    EXPECT(BAD_CIRCUIT, REACTANCES, c.ends[0] = 3);                /* none to ground */
    EXPECT(BAD_CIRCUIT, REACTANCES, c.circuit.z0 = 0);
    EXPECT(BAD_CIRCUIT, REACTANCES, c.circuit.q = NAN);
    EXPECT(BAD_CIRCUIT, REACTANCES, c.circuit.level_count = 2);
    EXPECT(BAD_CIRCUIT, REACTANCES, LEVELS, c.circuit.level_count = -1);
    EXPECT(BAD_CIRCUIT, REACTANCES, LEVELS, c.levels[1] = -0.02);
    EXPECT(BAD_CIRCUIT, REACTANCES, LEVELS, c.levels[1] = INFINITY);
    EXPECT(BAD_CIRCUIT, VARACTORS, LEVELS, c.circuit.part = FASTUNISYM_REACTANCE);
    EXPECT(BAD_CIRCUIT, VARACTORS, LEVELS, c.levels[1] = 4e-12);
    EXPECT(BAD_CIRCUIT, VARACTORS, c.circuit.frequency_count = 0);
    EXPECT(BAD_CIRCUIT, VARACTORS, c.circuit.frequency_count = 2);
    EXPECT(BAD_CIRCUIT, VARACTORS, c.circuit.frequencies = NULL);
    EXPECT(BAD_CIRCUIT, VARACTORS, c.hertz[0] = 2.4);
    EXPECT(BAD_CIRCUIT, VARACTORS, c.circuit.resistance = -1);
    EXPECT(BAD_CIRCUIT, VARACTORS, c.circuit.l1 = 0);
    EXPECT(BAD_CIRCUIT, VARACTORS, c.circuit.l2 = 0.7);
    EXPECT(BAD_CIRCUIT, VARACTORS, c.circuit.highest_capacitance = 1e-13);
    EXPECT(BAD_CIRCUIT, REACTANCES, HELD);
    EXPECT(BAD_CIRCUIT, REACTANCES, c.options.group_size = 2);
    EXPECT(BAD_CIRCUIT, REACTANCES, c.options.nonreciprocal = 1);
    CHECK(api.default_circuit(&c.options, NULL, sizeof c.circuit) == FASTUNISYM_NULL_POINTER);
    CHECK(api.default_circuit(&c.options, &c.circuit, 8) == FASTUNISYM_BAD_OPTION);
}
#endif

#ifdef __cplusplus
extern "C"
#endif
int refusals(const fastunisym_api *given)
{
    api = *given;
#ifndef RELEASED
    circuits();
    states();
    constraints();
#endif
    EXPECT(OK, WEIGHTS, START);
    EXPECT(OK, c.problem = "pairs", WEIGHTS, PAIRS, c.options.links = 2);
    EXPECT(OK, c.problem = "leakage", PAIRS, c.snr_at = NULL, c.options.links = 2);
    EXPECT(OK, START, c.options.start_precoder = c.extra);
    EXPECT(NOT_CONVERGED, c.options.max_iter = 1);
    EXPECT(BAD_PROBLEM, c.problem = "");
    EXPECT(BAD_PROBLEM, c.problem = "rat");
    EXPECT(BAD_PROBLEM, c.problem = "downlinks");
    EXPECT(NULL_POINTER, c.problem = NULL);
    EXPECT(NULL_POINTER, c.hd_at = NULL);
    EXPECT(NULL_POINTER, c.snr_at = NULL);
    EXPECT(NULL_POINTER, c.options.weight_count = 2);
    EXPECT(NULL_POINTER, c.problem = "pairs", c.options.pair_count = 2);
    EXPECT(BAD_SHAPE, c.nr = 0);
    EXPECT(BAD_SHAPE, c.m = INT64_MAX);
    EXPECT(BAD_SHAPE, c.nr = c.nt = (int64_t)1 << 32);
    EXPECT(BAD_SHAPE, c.options.links = 0);
    EXPECT(BAD_SHAPE, c.nr = 65);
    EXPECT(BAD_SHAPE, c.result.theta.capacity = 31);
    EXPECT(BAD_SHAPE, c.result.history.data = c.extra, c.result.history.capacity = 8);
    EXPECT(BAD_SHAPE, c.result.precoder.data = c.extra, c.result.precoder.capacity = 8,
           c.options.links = 2);
    EXPECT(BAD_OPTION, c.options.size += 800);
    EXPECT(BAD_OPTION, c.result.size = 0);
    EXPECT(BAD_OPTION, c.options.tol = NAN);
    EXPECT(BAD_OPTION, c.options.max_iter = -1);
    EXPECT(BAD_OPTION, c.options.restarts = -2);
    EXPECT(BAD_GROUP_SIZE, c.options.group_size = 3);
    EXPECT(BAD_GROUP_SIZE, c.options.group_size = -2);
    EXPECT(FOREIGN_OPTION, PAIRS);
    EXPECT(FOREIGN_OPTION, c.problem = "rate", WEIGHTS);
    EXPECT(FOREIGN_OPTION, c.problem = "leakage", PAIRS, WEIGHTS);
    EXPECT(FOREIGN_OPTION, START, c.options.start_powers = c.extra);
    EXPECT(BAD_WEIGHTS, WEIGHTS, c.options.weight_count = 1);
    EXPECT(BAD_WEIGHTS, WEIGHTS, c.weights[1] = -1);
    EXPECT(BAD_WEIGHTS, WEIGHTS, c.weights[1] = NAN);
    EXPECT(BAD_WEIGHTS, WEIGHTS, c.weights[0] = c.weights[1] = 0);
    EXPECT(BAD_PAIRS, c.problem = "pairs");
    EXPECT(BAD_PAIRS, c.problem = "pairs", PAIRS, c.options.pair_count = -1);
    EXPECT(BAD_PAIRS, c.problem = "pairs", PAIRS, c.pairs[3] = 2);
    EXPECT(BAD_PAIRS, c.problem = "pairs", PAIRS, c.pairs[0] = 2, c.pairs[2] = 0);
    EXPECT(BAD_START, START, c.start[0] = 1.001);
    EXPECT(BAD_START, START, c.start[3] = NAN);
    EXPECT(BAD_START, START, c.start[0] = c.start[10] = 0, c.start[2] = 1, c.start[8] = -1);
    EXPECT(BAD_START, START, c.start[0] = c.start[10] = 0, c.start[2] = c.start[8] = 1,
           c.options.group_size = 1);
    EXPECT(BAD_START, c.options.start_precoder = c.extra);
    EXPECT(BAD_START, START, c.options.start_precoder = c.extra, c.extra[7] = NAN);
    EXPECT(BAD_START, c.problem = "uplink", START, c.options.start_powers = c.extra, c.extra[1] = -1);
    EXPECT(OK, USERS, WEIGHTS);
    EXPECT(OK, USERS, c.pairs[0] = 2, c.options.user_count = 1);
    EXPECT(OK, POWER, c.options.rate_count = 1);
    EXPECT(OK, POWER, START, c.options.start_precoder = c.extra, c.extra[0] = 1e20);
    EXPECT(OK, HELD, c.start[0] = 0.5);
    EXPECT(OK, START, c.start[0] = c.start[10] = 0, c.start[2] = 1, c.start[8] = -1,
           c.options.nonreciprocal = 1);
    EXPECT(BAD_START, START, c.start[0] = 1.001, c.options.nonreciprocal = 1);
    EXPECT(BAD_START, START, c.start[3] = NAN, c.options.nonreciprocal = 1);
    EXPECT(BAD_START, START, c.start[0] = c.start[10] = 0, c.start[2] = 1, c.start[8] = -1,
           c.options.nonreciprocal = c.options.group_size = 1);
    EXPECT(BAD_OPTION, c.options.nonreciprocal = 2);
    EXPECT(BAD_OPTION, c.problem = "pairs", PAIRS, c.options.precode = -1);
    EXPECT(BAD_OPTION, c.options.size = 152);
    EXPECT(FOREIGN_OPTION, c.options.precode = 1);
    EXPECT(FOREIGN_OPTION, RATES);
    EXPECT(FOREIGN_OPTION, c.problem = "pairs", PAIRS, USERS);
    EXPECT(FOREIGN_OPTION, c.problem = "leakage", PAIRS, c.options.precode = 1);
    EXPECT(FOREIGN_OPTION, c.problem = "min_rate", USERS);
    EXPECT(FOREIGN_OPTION, POWER, WEIGHTS);
    EXPECT(NULL_POINTER, c.options.user_count = 2);
    EXPECT(NULL_POINTER, POWER, c.options.rates = NULL);
    EXPECT(NULL_POINTER, POWER, c.snr_at = NULL);
    EXPECT(BAD_USERS, USERS, c.pairs[1] = 2);
    EXPECT(BAD_USERS, USERS, c.pairs[0] = 2, c.pairs[1] = 0);
    EXPECT(BAD_SHAPE, USERS, c.options.user_count = 65);
    for (int count = -1; count <= 3; count += 1 + (count == 1))
        EXPECT(BAD_USERS, USERS, c.options.user_count = count);
    EXPECT(BAD_WEIGHTS, USERS, c.pairs[0] = 2, c.options.user_count = 1, WEIGHTS);
    EXPECT(BAD_RATES, c.problem = "power");
    EXPECT(BAD_RATES, POWER, c.options.rate_count = 3);
    EXPECT(BAD_RATES, POWER, c.weights[1] = -1);
    EXPECT(BAD_RATES, POWER, c.weights[1] = 61);
    EXPECT(BAD_RATES, POWER, c.weights[1] = NAN);
    EXPECT(BAD_RATES, POWER, c.nt = 1, c.weights[0] = c.weights[1] = 1);
    EXPECT(BAD_LINKS, POWER, c.options.links = 2);
    EXPECT(BAD_LINKS, c.problem = "min_rate", c.options.links = 2);
    EXPECT(BAD_SURFACE, HELD, START);
    EXPECT(BAD_SURFACE, HELD, c.options.group_size = 2);
    EXPECT(BAD_SURFACE, HELD, c.options.nonreciprocal = 1);
    EXPECT(BAD_SURFACE, HELD, c.start[31] = INFINITY);
    EXPECT(NOT_FINITE, HELD, c.f[0] = NAN);
    EXPECT(UNREACHABLE, POWER, memset(c.hd, 0, 32), memset(c.f, 0, 64));
    CHECK(isinf(c.result.value) && c.result.rate == 0);

    /* A program that was compiled before the options had `nonreciprocal` owns no more of them. */
    begin();
    memset(&c.options, 0xff, sizeof c.options);
    CHECK(!api.default_options(&c.options, offsetof(fastunisym_options, nonreciprocal)));
    CHECK(c.options.size == 104 && c.options.nonreciprocal == -1 && solve() == FASTUNISYM_OK);
    double earlier = c.result.value;
    EXPECT(OK, (void)0);
    CHECK(c.result.value == earlier);

    for (int links = 1; links <= 2; links++) {
        EXPECT(NOT_FINITE, c.options.links = links, c.hd[8 * links - 1] = NAN);
        EXPECT(NOT_FINITE, c.options.links = links, c.g[16 * links - 1] = INFINITY);
        EXPECT(BAD_SNR, c.options.links = links, c.snr[links - 1] = -1);
        EXPECT(OUT_OF_RANGE, c.options.links = links, c.snr[0] = 1e40);
        EXPECT(BAD_WORKSPACE, c.options.links = links, c.words = -1);
        EXPECT(OK, c.options.links = links, HELD);
        for (int64_t words = c.result.work_size - 1; words > 0; words = words * 3 / 4)
            EXPECT(BAD_WORKSPACE, c.options.links = links, HELD, c.words = words);
        EXPECT(OK, c.options.links = links, START);
        int64_t needed = c.result.work_size;
        EXPECT(OK, c.options.links = links, START, c.words = needed);
        for (int64_t words = needed - 1; words > 0; words = words * 3 / 4)
            EXPECT(BAD_WORKSPACE, c.options.links = links, START, c.words = words);
    }

    /* The result's own theta as the start, and no options. */
    EXPECT(OK, c.problem = "rate");
    double rate = c.result.rate, *work = (double *)malloc(8 * c.words);
    c.options.start = c.theta;
    CHECK(solve() == FASTUNISYM_OK && c.result.iterations <= 1 && fabs(c.result.rate - rate) < 1e-9);
    CHECK(!api.solve("rate", 2, 2, 4, c.hd, c.f, c.g, c.snr, NULL, work, c.words, &c.result));
    CHECK(c.result.rate == rate);
    CHECK(api.solve("rate", 2, 2, 4, c.hd, c.f, c.g, c.snr, NULL, work, c.words, NULL)
          == FASTUNISYM_NULL_POINTER);
    CHECK(api.default_options(NULL, sizeof c.options) == FASTUNISYM_NULL_POINTER);
    CHECK(api.default_options(&c.options, 8) == FASTUNISYM_BAD_OPTION && c.options.start);
    free(work);
    return failures;
}

#ifndef HOSTED
int main(void)
{
    fastunisym_api library = {NULL, NULL, NULL, fastunisym_default_options, fastunisym_solve,
#ifndef RELEASED
                              fastunisym_default_circuit
#endif
    };
    printf("%d\n", refusals(&library));
    return 0;
}
#endif
