"""From a new process to its first answer."""

import os
import subprocess
import sys
import tempfile

from .problems import seconds

FIRST_ANSWER = "import fastunisym as fus; fus.maximize_rate(*fus.Scenario().draw(0))"
IMPORTS = "import numba, scipy.linalg"


class StartUp:
    def setup_cache(self):
        with tempfile.TemporaryDirectory() as cache:

            def run(code):
                environment = os.environ | {"NUMBA_CACHE_DIR": cache}
                command = [sys.executable, "-c", code]
                return seconds(
                    lambda: subprocess.run(command, cwd=cache, env=environment, check=True), 1
                )

            compiling = run(FIRST_ANSWER)
            pairs = [(run(FIRST_ANSWER), run(IMPORTS)) for _ in range(5)]
        return compiling, *map(min, zip(*pairs, strict=True))

    def track_compiling(self, times):
        return times[0]

    def track_cached(self, times):
        return times[1]

    def track_cached_over_imports(self, times):
        return times[1] / times[2]

    track_compiling.unit = track_cached.unit = "seconds"
    track_cached_over_imports.unit = "ratio"
