"""The front ends for C and ``@njit`` callers. They check and convert, and call the driver."""
