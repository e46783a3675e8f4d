"""How a compiled call ended. Zero is success, and below zero there is no answer."""

OK = 0
NOT_CONVERGED = 1
BELOW_START = 2  # internal: the reduced space does not hold a point as good as the given start
BAD_SHAPE = -1
BAD_WORKSPACE = -2
NOT_FINITE = -3
BAD_SNR = -4
OUT_OF_RANGE = -5
LAPACK_FAILED = -6
BAD_OPTION = -7
