"""How a compiled call ended. Zero is success, and below zero there is no answer."""

OK = 0
NOT_CONVERGED = 1
UNREACHABLE = 2  # no power gives the users their rates
INFEASIBLE = 3  # no design was found that meets the constraints
BAD_SHAPE = -1
BAD_WORKSPACE = -2
NOT_FINITE = -3
BAD_SNR = -4
OUT_OF_RANGE = -5
LAPACK_FAILED = -6  # an eigensolver, LAPACK's or ours
BAD_OPTION = -7
NULL_POINTER = -8  # from C
BAD_PROBLEM = -9  # from C
FOREIGN_OPTION = -10  # one of another problem
BAD_GROUP_SIZE = -11
BAD_WEIGHTS = -12
BAD_PAIRS = -13
BAD_START = -14
BAD_USERS = -15
BAD_RATES = -16
BAD_LINKS = -17  # several, for a problem whose links cannot share a surface
BAD_SURFACE = -18
BAD_CIRCUIT = -19
BAD_MIN_RATES = -24
BAD_ANTENNA_POWER = -25
BAD_LIMITS = -26
BAD_TARGET = -27
BAD_STATES = -28

# These do not leave the package.
STALLED = 4  # no step gains, though the gradient is far from zero
BELOW_START = 5  # the reduced space does not hold a point as good as the given start
CUT_OFF = 6  # a local solve stopped early, as its estimated final value was below the cutoff
OBJECTIVE_FAILED = -20  # the user's functions
GRADIENT_FAILED = -21
WRONG_GRADIENT = -22
NEEDS_MORE = -23  # code, memory or room for the answer, which the front end must provide
