import os

# The workers already fill the cores, and BLAS threads that wait for a core spin: some tests would
# take five times as long. The workers inherit this; tests of BLAS's threads set their own number.
for name in "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS":
    os.environ.setdefault(name, "1")

# Commands are quoted for the user's shell, and tests run them in the system's, on Windows cmd.
os.environ.pop("MSYSTEM", None)
os.environ.setdefault("PROMPT", "$P$G")

# On Windows and macOS there is always a screen, and pyplot would start a window toolkit.
os.environ.setdefault("MPLBACKEND", "Agg")
