/* The errors of fastunisym_solve.c for the arguments that the library refuses. */
#include "fastunisym_arguments.h"

/* The name of an option that is set, and that the problem does not take. */
static const char *foreign_option(const Call *call)
{
    char word[64] = " ";
    strcat(strncat(word, call->problem, 60), " ");
    for (int k = 0; k < OPTION_COUNT; k++) {
        const Option *option = &OPTIONS[k];
        if (k == SHARED_AXIS || !call->given[k] || !option->problems)
            continue;
        if (!strstr(option->problems, word) && (option->kind != AS_FLAG || mxGetScalar(call->given[k])))
            return option->name;
    }
    return "the outputs of this Start";
}

static void check_call(const Call *call, int64_t status, long long link)
{
    const char *problem = call->problem;
    if (status == FASTUNISYM_BAD_PROBLEM)
        FAIL("problem", "there is no problem '%.60s'; see help fastunisym_solve", problem);
    if (status == FASTUNISYM_FOREIGN_OPTION)
        FAIL("option", "'%s' does not take %s", problem, foreign_option(call));
    if (status == FASTUNISYM_BAD_LINKS)
        FAIL("option", "'%s' does not take SharedAxis: each link needs its own surface", problem);
    if (status == FASTUNISYM_BAD_OPTION)
        FAIL("option", "Tol must be finite and not negative; found %g", call->options.tol);
    if (status == FASTUNISYM_BAD_GROUP_SIZE)
        FAIL("option", "GroupSize must divide the %lld elements", call->f.columns);
    if (status == FASTUNISYM_BAD_WEIGHTS)
        FAIL("weights", "%s", "Weights must be one for each user, from 0 to 1e300, not all zero");
    if (status == FASTUNISYM_BAD_PAIRS)
        FAIL("pairs", "'%s' needs Pairs whose columns add up to %lld and %lld antennas", problem,
             call->f.rows, call->g.rows);
    if (status == FASTUNISYM_BAD_MIN_RATES)
        FAIL("rates", "the MinRates of link %lld must be from 0 to 60 bit/s/Hz", link);
    if (status == FASTUNISYM_BAD_ANTENNA_POWER)
        FAIL("limits", "the AntennaPower of link %lld must be finite and above 0; it is not in dB",
             link);
    if (status == FASTUNISYM_BAD_LIMITS)
        FAIL("limits", "in link %lld, each of the LimitRows needs AtLeast, AtMost or both, which "
             "need those rows: finite, above 0, not in dB, and AtLeast not above AtMost", link);
    if (status == FASTUNISYM_BAD_TARGET)
        FAIL("limits", "'%s' needs TargetRows: how many of the last rows of H", problem);
    if (status == FASTUNISYM_BAD_USERS)
        FAIL("users", "Users must list each user's antennas, which add up to the %lld rows of H%s",
             call->f.rows, call->given[LIMIT_ROWS] || call->given[TARGET_ROWS]
                               ? " with LimitRows and TargetRows" : "");
    if (status == FASTUNISYM_BAD_RATES && !call->options.rates)
        FAIL("rates", "'%s' needs Rates, in bit/s/Hz", problem);
    if (status == FASTUNISYM_BAD_RATES)
        FAIL("rates", "the Rates of link %lld must be from 0 to 60 bit/s/Hz, and are out of reach "
             "at any power unless sum(1 - 2.^-Rates) is below the %lld transmit antennas", link,
             call->g.rows);
    if (status == FASTUNISYM_BAD_SURFACE)
        FAIL("surface", "the Surface of link %lld must be finite. It is held as it is, so Start, "
             "GroupSize and Reciprocal do not apply beside it", link);
    if (status == FASTUNISYM_BAD_CIRCUIT && call->circuit.part == FASTUNISYM_VARACTOR)
        FAIL("circuit", "%s", "a Circuit of varactors has no part twice, Z0 and Resistance in ohms, "
             "L1 and L2 in henries (below 1e-3), a rising Capacitance in farads (below 1e-6), "
             "any Levels within it, and Frequency in hertz (from 1e6)");
    if (status == FASTUNISYM_BAD_CIRCUIT)
        FAIL("circuit", "%s", "a Circuit of reactances has no part twice, Z0 in ohms, a positive Q, "
             "and any Levels in siemens, such as 0.02; capacitances need 'Part', 'varactor', "
             "and phases need Bits or States");
    if (status == FASTUNISYM_BAD_STATES)
        FAIL("states", "%s", "give Bits, from 1 to 10, or up to 1024 States, which are reflection "
             "coefficients of modulus at most 1, such as 0.9*exp(1j*phases). The surface is then "
             "diagonal, so Circuit, Surface, GroupSize and Reciprocal do not apply");
    if (status == FASTUNISYM_BAD_START && call->states)
        FAIL("start", "the Start of link %lld must be each element's state, counted from 0", link);
    if (status == FASTUNISYM_BAD_START && call->options.circuit)
        FAIL("start", "the Start of link %lld must be finite settings, in siemens for reactances "
             "and in farads for varactors, with a finite precoder and no negative power", link);
    if (status == FASTUNISYM_BAD_START)
        FAIL("start", "the Start of link %lld must be unitary, zero outside its groups, and "
             "symmetric unless Reciprocal is false, with a finite precoder and no negative power",
             link);
    if (status == FASTUNISYM_BAD_SHAPE)
        FAIL("size", "%s", "there may be at most 64 users, 2^26 elements, and 2^26 entries of H");
    if (status == FASTUNISYM_NULL_POINTER)
        FAIL("snr", "'%s' needs an snr", problem);
    check_status(status, link);
}
