/* Solve the calls on standard input, and write their results. Each array has just the memory that
 * it needs, so that Valgrind sees a step outside it. */
#include <stdio.h>
#include <stdlib.h>

#include "fastunisym.h"

/* An array follows its number of words. One of none is NULL. */
static void *read_array(int64_t *count)
{
    int64_t words = 0;
    if (fread(&words, 8, 1, stdin) != 1 || !words)
        return NULL;
    void *data = malloc(8 * words);
    if (fread(data, 8, words, stdin) != (size_t)words)
        exit(2);
    if (count)
        *count = words;
    return data;
}

static void write_array(const void *data, int64_t words)
{
    fwrite(&words, 8, 1, stdout);
    if (words)
        fwrite(data, 8, words, stdout);
}

int main(void)
{
    for (char *problem; (problem = read_array(NULL));) {
        fastunisym_options options;
        fastunisym_result result = {.size = sizeof result};
        if (fastunisym_default_options(&options, sizeof options))
            return 3;
        int64_t *sizes = read_array(NULL), *limits = read_array(NULL);
        double *tol = read_array(NULL), *work = NULL;
        void *hd = read_array(NULL), *f = read_array(NULL), *g = read_array(NULL);
        double *snr = read_array(&options.links);
        options.group_size = sizes[3];
        if (limits)
            options.restarts = limits[0], options.max_iter = limits[1], options.tol = *tol;
        options.weights = read_array(&options.weight_count);
        options.pairs = read_array(&options.pair_count), options.pair_count /= 2;
        options.start = read_array(NULL);
        options.start_precoder = read_array(NULL), options.start_powers = read_array(NULL);
        options.nonreciprocal = sizes[4], options.precode = sizes[5];
        options.users = read_array(&options.user_count);
        options.rates = read_array(&options.rate_count);
        options.surface = read_array(NULL);
        int64_t end_count = 0, level_count = 0, frequency_count = 0;
        int64_t *ends = read_array(&end_count);
        double *part = read_array(NULL), *levels = read_array(&level_count);
        double *frequencies = read_array(&frequency_count);
        int64_t counts[5] = {0};
        void *bounds[5];
        for (int k = 0; k < 5; k++)
            bounds[k] = read_array(&counts[k]);
        int64_t state_words = 0;
        void *states = read_array(&state_words);
        int is_design = sizes[6] || sizes[7] || bounds[0] || bounds[1] || bounds[2];
#ifndef RELEASED
        options.shared_precoder = sizes[6], options.target_rows = sizes[7];
        options.min_rates = bounds[0], options.min_rate_count = counts[0];
        options.antenna_power = bounds[1], options.antenna_power_count = counts[1];
        options.limit_rows = bounds[2], options.limit_row_count = counts[2];
        options.at_least = bounds[3], options.at_least_count = counts[3];
        options.at_most = bounds[4], options.at_most_count = counts[4];
        options.bits = sizes[8], options.states = states, options.state_rows = sizes[9];
        options.state_count = state_words / 2 / sizes[9];
        fastunisym_circuit circuit;
        if (ends && !fastunisym_default_circuit(&options, &circuit, sizeof circuit)) {
            circuit.ends = ends, circuit.part_count = end_count / 2, circuit.z0 = part[0];
            circuit.part = frequencies ? FASTUNISYM_VARACTOR : FASTUNISYM_REACTANCE;
            circuit.q = part[1], circuit.resistance = part[2], circuit.l1 = part[3];
            circuit.levels = levels, circuit.level_count = level_count;
            circuit.frequencies = frequencies, circuit.frequency_count = frequency_count;
        }
#endif

        fastunisym_array *arrays[] = {&result.user_rates, &result.precoder, &result.powers,
                                      &result.covariance, &result.theta, &result.history,
#ifndef RELEASED
                                      &result.settings, &result.slacks, &result.multipliers
#endif
        };
        int count = sizeof arrays / sizeof *arrays;
        int64_t entry[] = {1, sizes[6] ? 2 : 2 * options.links, options.links, 2 * options.links,
                           2, 1, 1, 1, 1};
        int64_t status, words = 0, calls = 0;
        while ((status = fastunisym_solve(problem, sizes[0], sizes[1], sizes[2], hd, f, g, snr,
                                          &options, work, words, &result))
               == FASTUNISYM_BAD_WORKSPACE) {
            if (++calls > (ends || states || sizes[8] ? 9 : 1 + (options.links > 1)) + is_design)
                return 4;
            free(work);
            work = malloc(8 * (words = result.work_size));
            for (int k = 0; k < count && calls == 1; k++) {
                arrays[k]->capacity = arrays[k]->rows * arrays[k]->columns * entry[k];
                arrays[k]->data = arrays[k]->capacity ? malloc(8 * arrays[k]->capacity) : NULL;
            }
        }
        double figures[] = {status, result.value, result.rate};
        write_array(figures, 3);
        result.history.capacity = result.iterations + 1;
        for (int k = 0; k < count; k++) {
            write_array(arrays[k]->data, status < 0 ? 0 : arrays[k]->capacity);
            free(arrays[k]->data);
        }
        for (int k = count; k < 9; k++)
            write_array(NULL, 0);
        const void *all[] = {problem, sizes, limits, tol, work, hd, f, g, snr, options.weights,
                             options.pairs, options.start, options.start_precoder,
                             options.start_powers, options.users, options.rates, options.surface,
                             ends, part, levels, frequencies, bounds[0], bounds[1], bounds[2],
                             bounds[3], bounds[4]};
        for (size_t k = 0; k < sizeof all / sizeof *all; k++)
            free((void *)all[k]);
        free(states);
    }
    return 0;
}
