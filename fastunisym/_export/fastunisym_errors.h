/* The errors of fastunisym_solve.c for the arguments that the library refuses. */
#include "fastunisym_arguments.h"

/* The library tells which option a problem lacks, if it is given them one at a time. */
static const char *foreign_option(const Call *call)
{
    const char *names[] = {"Weights", "Pairs", "Users", "Precode", "Rates"};
    const fastunisym_options *given = &call->options;
    const double zero[2] = {0, 0};
    int k = 0;
    for (; k < 4; k++) {
        fastunisym_options one;
        fastunisym_result result = {.size = sizeof result};
        fastunisym_default_options(&one, sizeof one);
        one.weight_count = k == 0 && given->weights, one.pair_count = k == 1 && given->pairs;
        one.user_count = k == 2 && given->users, one.precode = k == 3 && given->precode;
        if (fastunisym_solve(call->problem, 1, 1, 1, zero, zero, zero, zero, &one, NULL, 0, &result)
            == FASTUNISYM_FOREIGN_OPTION)
            break;
    }
    return names[k];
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
    if (status == FASTUNISYM_BAD_USERS)
        FAIL("users", "Users must list each user's antennas, which add up to the %lld rows of H",
             call->f.rows);
    if (status == FASTUNISYM_BAD_RATES && !call->options.rates)
        FAIL("rates", "'%s' needs Rates, in bit/s/Hz", problem);
    if (status == FASTUNISYM_BAD_RATES)
        FAIL("rates", "the Rates of link %lld must be from 0 to 60 bit/s/Hz, and are out of reach "
             "at any power unless sum(1 - 2.^-Rates) is below the %lld transmit antennas", link,
             call->g.rows);
    if (status == FASTUNISYM_BAD_SURFACE)
        FAIL("surface", "the Surface of link %lld must be finite. It is held as it is, so Start, "
             "GroupSize and Reciprocal do not apply beside it", link);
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
