/* The solvers of fastunisym, for C99 and C++.
 *
 * `fastunisym export FOLDER` writes libfastunisym.so, which defines the six functions below and
 * needs only libc and libm. They allocate nothing, keep no state, and are safe from many threads
 * if each has its own workspace.
 *
 * Matrices are row-major with no gaps, and each entry is two doubles: the real part, then the
 * imaginary part. Arrays of double _Complex and std::complex<double> have that layout.
 */
#ifndef FASTUNISYM_H
#define FASTUNISYM_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum fastunisym_status {
    FASTUNISYM_OK = 0,
    FASTUNISYM_NOT_CONVERGED = 1,  /* there is an answer, but iterations ran out */
    FASTUNISYM_UNREACHABLE = 2,    /* no power gives the users their rates on these channels */
    FASTUNISYM_INFEASIBLE = 3,     /* no design was found that meets the constraints */
    FASTUNISYM_BAD_SHAPE = -1,     /* a size outside 1 to 2^26, over 64 users, or a short array */
    FASTUNISYM_BAD_WORKSPACE = -2, /* too small, or it holds no solution */
    FASTUNISYM_NOT_FINITE = -3,    /* NaN or infinity in a channel */
    FASTUNISYM_BAD_SNR = -4,       /* negative or not finite */
    FASTUNISYM_OUT_OF_RANGE = -5,  /* above 280 dB at the receiver */
    FASTUNISYM_LAPACK_FAILED = -6,
    FASTUNISYM_BAD_OPTION = -7,       /* tol, max_iter, restarts, a flag, or the size of a struct */
    FASTUNISYM_NULL_POINTER = -8,
    FASTUNISYM_BAD_PROBLEM = -9,      /* none has this name */
    FASTUNISYM_FOREIGN_OPTION = -10,  /* one that only other problems have */
    FASTUNISYM_BAD_GROUP_SIZE = -11,  /* it must divide the elements */
    FASTUNISYM_BAD_WEIGHTS = -12,     /* one for each user, from 0 to 1e300, and not all zero */
    FASTUNISYM_BAD_PAIRS = -13,       /* their antennas, at least 1, must add up to nr and nt */
    FASTUNISYM_BAD_START = -14,       /* it must be finite, and a theta that the options allow */
    FASTUNISYM_BAD_USERS = -15,       /* their antennas, at least 1, must add up to nr */
    FASTUNISYM_BAD_RATES = -16,       /* 1 or nr, from 0 to 60, with sum(1 - 2^-rate) below nt */
    FASTUNISYM_BAD_LINKS = -17,       /* "min_rate" and "power" take only one */
    FASTUNISYM_BAD_SURFACE = -18,     /* not finite, or beside start, group_size or nonreciprocal */
    FASTUNISYM_BAD_CIRCUIT = -19,     /* see below; or beside surface, group_size or nonreciprocal */
    FASTUNISYM_BAD_MIN_RATES = -24,   /* 1 or one for each user, from 0 to 60 */
    FASTUNISYM_BAD_ANTENNA_POWER = -25, /* 1 or nt, finite and above 0 */
    FASTUNISYM_BAD_LIMITS = -26,      /* each has rows, and 0 < at_least <= at_most or one of them */
    FASTUNISYM_BAD_TARGET = -27,      /* it has rows. Like the limits, it leaves the users some */
    FASTUNISYM_BAD_STATES = -28       /* 1 to 10 bits, or up to 1024 states of modulus up to 1; not
                                       * both, nor beside a circuit, surface, groups or nonreciprocal */
};

enum fastunisym_part { FASTUNISYM_REACTANCE = 0, FASTUNISYM_VARACTOR = 1 };

/* Tunable parts between the ports. Get the defaults from fastunisym_default_circuit.
 *
 * A reactance is set by its susceptance b in siemens, and has the admittance jb + |b| / q. A
 * varactor is set by its capacitance C in farads: l1 in parallel with resistance, l2 and C. */
typedef struct fastunisym_circuit {
    int64_t size;
    int64_t part;               /* what all the parts are: FASTUNISYM_REACTANCE */
    const int64_t *ends;        /* each part's two ports in turn, from 0. No part comes twice. */
    int64_t part_count;         /* Each port i has a part to ground, which is written i, i */
    double z0;                  /* the reference impedance in ohms, from 1e-6 to 1e9: 50 */
    double q;                   /* at least 1e-6: INFINITY */
    double resistance;          /* in ohms: 1 */
    double l1, l2;              /* in henries, up to 1e-3: 6e-9 and 0.7e-9 */
    double lowest_capacitance;  /* in farads, from 1e-18: 0.35e-12 */
    double highest_capacitance; /* up to 1e-6: 3.2e-12 */
    const double *levels;       /* the only settings, ascending and in that range; or NULL */
    int64_t level_count;
    const double *frequencies;  /* which varactors need: in hertz, from 1e6 to 1e14 */
    int64_t frequency_count;    /* 1, or one for each of the links */
} fastunisym_circuit;

/* Get the defaults from fastunisym_default_options. A later release only adds fields at the end,
 * and tells from `size` which of them a caller has. */
typedef struct fastunisym_options {
    int64_t size;
    /* begin generated from the table of options */
    /* the gradient at which to stop, over the objective's scale; 1e-7 for a circuit.
     * Default: 1e-08 */
    double tol;
    /* the most iterations of each local solve; 2000 for a circuit. Default: 500 */
    int64_t max_iter;
    /* more local solves, in search of a higher maximum; 0 is a single one. Default: -1,
     * for automatic */
    int64_t restarts;
    /* connect the elements in groups of this size, which divides M; 1 is diagonal.
     * Default: 0, for M */
    int64_t group_size;
    /* the links that share the surface. Default: 1 */
    int64_t links;
    /* a number for each user or pair, as in 0.5 1 2; for "downlink", "uplink", "pairs".
     * Default: NULL, for ones */
    const double *weights;
    int64_t weight_count;
    /* each pair's receive and transmit antennas, which split the rows and columns of H:
     * two numbers for each. "pairs" and "leakage" need them */
    const int64_t *pairs;
    int64_t pair_count;
    /* one more start: a theta, or a circuit's real settings */
    const void *start;
    /* with a start: those of the same result, or NULL */
    const void *start_precoder;
    const double *start_powers;
    /* 1: theta need not be symmetric */
    int64_t nonreciprocal;
    /* whether each pair also chooses its precoder; for "pairs". Default: 0 */
    int64_t precode;
    /* each user's antennas, as in 2 2 1, which split the rows of H; for "downlink",
     * "received_power". Default: NULL, for one each */
    const int64_t *users;
    int64_t user_count;
    /* a rate in bit/s/Hz for each user, or one for all; for "power". Default: NULL, for
     * none */
    const double *rates;
    int64_t rate_count;
    /* any theta, to hold as it is (zeros for no surface), or NULL */
    const void *surface;
    /* see fastunisym_default_circuit */
    const fastunisym_circuit *circuit;
    /* a floor under each user's rate in bit/s/Hz, or one for all; for "downlink",
     * "received_power". Default: NULL, for none */
    const double *min_rates;
    int64_t min_rate_count;
    /* a cap on each transmit antenna's power, or one for all; 1 is an even share; for
     * "downlink", "received_power". Default: NULL, for none */
    const double *antenna_power;
    int64_t antenna_power_count;
    /* whether the links that share the surface share one precoder too; for "downlink",
     * "received_power". Default: 0 */
    int64_t shared_precoder;
    /* the rows of each receiver whose power is limited; in H they follow the users'; for
     * "downlink", "received_power". Default: NULL, for none */
    const int64_t *limit_rows;
    int64_t limit_row_count;
    /* the least that each of those hears, over the noise, or one for all; NaN for none;
     * for "downlink", "received_power". Default: NULL, for none */
    const double *at_least;
    int64_t at_least_count;
    /* the most that each hears, likewise; for "downlink", "received_power". Default:
     * NULL, for none */
    const double *at_most;
    int64_t at_most_count;
    /* the rows of the target, which are the last of H; for "received_power". Default: 0,
     * for none */
    int64_t target_rows;
    /* a diagonal surface whose elements each take one of 2^N evenly spaced phases.
     * Default: 0, for none */
    int64_t bits;
    /* a diagonal surface whose elements each take one of these reflection coefficients;
     * over a band, there may be a row for each link. They are complex. Default: NULL, for
     * none */
    const void *states;
    /* in a row */
    int64_t state_count;
    /* 1, or the links. Default: 1 */
    int64_t state_rows;
    /* end generated */
} fastunisym_options;

/* The caller gives room, or NULL to leave the array out. The solver sets its shape, which is 0 x 0
 * if the problem has no such array. */
typedef struct fastunisym_array {
    void *data;
    int64_t capacity; /* in doubles */
    int64_t rows, columns;
} fastunisym_array;

/* Begin with all zeros, and set `size` to sizeof(fastunisym_result). It grows as the options do. */
typedef struct fastunisym_result {
    int64_t size;
    int64_t work_size;           /* the doubles of workspace that the call needs */
    double value;                /* of the objective; with several links, their mean */
    double rate;                 /* in bit/s/Hz, summed over the users; NaN if there is none */
    double gradient_norm;
    int64_t iterations;
    fastunisym_array user_rates; /* real: one for each user or pair, as a mean over the links */
    fastunisym_array precoder;   /* complex: nt x the users' rows (for pairs nt x nt), for each
                                  * link in turn unless they share it */
    fastunisym_array powers;     /* real: one for each user, for each link in turn */
    fastunisym_array covariance; /* complex: the capacity's nt x nt, for each link in turn */
    fastunisym_array theta;      /* complex: elements x elements, or one such for each frequency
                                  * of varactors or row of states, on top of each other */
    fastunisym_array history;    /* real: room for max_iter + 1, of which iterations + 1 are set */
    fastunisym_array settings;   /* real: one for each part of a circuit, or each element's state */
    fastunisym_array slacks;     /* real: for each constraint, as a fraction of its bound. The order
                                  * is min_rates, each precoder's antenna_power, at_least, at_most */
    fastunisym_array multipliers; /* real: the value that each costs for a unit more of its slack */
} fastunisym_result;

/* Write the defaults, and return a status. size is sizeof(fastunisym_options). */
int64_t fastunisym_default_options(fastunisym_options *options, int64_t size);

/* Write a circuit's defaults, and make it that of these options, whose tol and max_iter become a
 * circuit's too. Return a status. size is sizeof(fastunisym_circuit). */
int64_t fastunisym_default_circuit(fastunisym_options *options, fastunisym_circuit *circuit,
                                   int64_t size);

/* Solve a problem for H = hd + f theta g^H, and return a status. `problem` is a name that
 * `fastunisym solve --objective` takes, such as "rate" or "downlink".
 *
 * hd (nr x nt), f (nr x elements), g (nt x elements) and snr hold each link's in turn. snr is
 * linear, and may be NULL for "gain" and "leakage". options may be NULL for the defaults. A start
 * may be the result's own arrays. The nr rows include limit_rows and target_rows.
 *
 * work is work_size doubles of any content, or NULL. If that is too few, the status is
 * FASTUNISYM_BAD_WORKSPACE, and the result has the arrays' shapes and the work_size to call again
 * with. For one link, that depends only on the sizes and options. For several it depends on the
 * rank of their channels too, and for a circuit on its wiring, so it may grow: call in a loop.
 * So it does with constraints.
 *
 * With a status below zero, the value and rate are NaN, and no array is written. With
 * FASTUNISYM_UNREACHABLE, the value is infinite, and the rates and the precoder are zero. With
 * FASTUNISYM_INFEASIBLE, the value and rate are minus infinity, and some slack is negative. */
int64_t fastunisym_solve(const char *problem, int64_t nr, int64_t nt, int64_t elements,
                         const void *hd, const void *f, const void *g, const double *snr,
                         const fastunisym_options *options, double *work, int64_t work_size,
                         fastunisym_result *result);

/* The doubles in a workspace for fastunisym_solve_rate, or FASTUNISYM_BAD_SHAPE. */
int64_t fastunisym_workspace_size(int64_t nr, int64_t nt, int64_t elements);

/* Maximize log2 det(I + snr H H^H) for H = hd + f theta g^H, and return a status.
 * hd is nr x nt (zeros for a blocked path), f is nr x elements, and g is nt x elements. snr is
 * linear, and the rate is in bit/s/Hz. work is work_size doubles of any content, and then holds the
 * solution. With a status below zero the rate is NaN, and there is no solution. */
int64_t fastunisym_solve_rate(int64_t nr, int64_t nt, int64_t elements,
                              const void *hd, const void *f, const void *g, double snr,
                              double *work, int64_t work_size, double *rate, int64_t *iterations);

/* Write the elements x elements theta of the last solve in this workspace; return a status. */
int64_t fastunisym_write_theta(double *work, int64_t work_size, int64_t elements, void *theta);

/* The same functions with no library to link, in a process that hosts Python. There,
 * fastunisym.capi.address() gives the address of this struct. They need no GIL. The last three are
 * null until it is called with every_problem=True. */
typedef struct fastunisym_api {
    int64_t (*workspace_size)(int64_t nr, int64_t nt, int64_t elements);
    int64_t (*solve_rate)(int64_t nr, int64_t nt, int64_t elements,
                          const void *hd, const void *f, const void *g, double snr,
                          double *work, int64_t work_size, double *rate, int64_t *iterations);
    int64_t (*write_theta)(double *work, int64_t work_size, int64_t elements, void *theta);
    int64_t (*default_options)(fastunisym_options *options, int64_t size);
    int64_t (*solve)(const char *problem, int64_t nr, int64_t nt, int64_t elements,
                     const void *hd, const void *f, const void *g, const double *snr,
                     const fastunisym_options *options, double *work, int64_t work_size,
                     fastunisym_result *result);
    int64_t (*default_circuit)(fastunisym_options *options, fastunisym_circuit *circuit,
                               int64_t size);
} fastunisym_api;

#ifdef __cplusplus
}
#endif

#endif
