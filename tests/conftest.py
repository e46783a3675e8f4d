import os

# The workers already fill the cores, and BLAS threads that wait for a core spin: some tests would
# take five times as long. The workers inherit this; tests of BLAS's threads set their own number.
for name in "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS":
    os.environ.setdefault(name, "1")

# On Windows and macOS there is always a screen, and pyplot would start a window toolkit.
os.environ.setdefault("MPLBACKEND", "Agg")
