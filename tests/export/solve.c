/* Reads links from standard input, all as doubles: nr, nt, elements, snr, hd, f, g. Writes the rate
 * and theta of each. Several threads solve each link at once, and must agree to the bit. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fastunisym.h"

enum { THREADS = 4 };
static double head[4], *hd, *f, *g;
static int64_t nr, nt, m;

static double *read_matrix(int64_t entries)
{
    double *a = malloc(2 * entries * sizeof *a);
    if (fread(a, 2 * sizeof *a, entries, stdin) != (size_t)entries)
        exit(2);
    return a;
}

/* Each thread's workspace has another alignment, and ends where its allocation ends. */
static void *solve(void *number)
{
    int64_t iterations, size = fastunisym_workspace_size(nr, nt, m), skew = (intptr_t)number;
    double *memory = malloc((skew + size) * sizeof *memory), *work = memory + skew;
    double *answer = malloc((1 + 2 * m * m) * sizeof *answer);
    if (fastunisym_solve_rate(nr, nt, m, hd, f, g, head[3], work, size, answer, &iterations)
        || fastunisym_write_theta(work, size, m, answer + 1))
        exit(3);
    free(memory);
    return answer;
}

int main(void)
{
    while (fread(head, sizeof head, 1, stdin)) {
        nr = head[0], nt = head[1], m = head[2];
        hd = read_matrix(nr * nt), f = read_matrix(nr * m), g = read_matrix(nt * m);
        size_t bytes = (1 + 2 * m * m) * sizeof(double);
        void *alone = solve(NULL), *answer;
        pthread_t threads[THREADS];
        for (intptr_t i = 0; i < THREADS; i++)
            if (pthread_create(&threads[i], NULL, solve, (void *)i))
                return 4;
        for (int i = 0; i < THREADS; i++) {
            if (pthread_join(threads[i], &answer) || memcmp(answer, alone, bytes))
                return 5;
            free(answer);
        }
        fwrite(alone, bytes, 1, stdout);
        free(alone), free(hd), free(f), free(g);
    }
    return 0;
}
