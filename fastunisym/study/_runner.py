"""Running a study's trials, and keeping each as it finishes."""

import concurrent.futures
import contextlib
import itertools
import json
import os
from collections.abc import Callable, Generator, Iterable
from pathlib import Path

from .._version import __version__
from ._results import Results, summarize
from ._settings import Settings, trials
from ._trial import Trial, TrialResult, perform

_JOURNAL = "runs.jsonl"
_IN_FLIGHT = 512


def _recall(journal: Path) -> dict[Trial, TrialResult]:
    """The trials that this version has finished. A line that was cut short is run again."""
    finished = {}
    for line in journal.read_bytes().splitlines():
        with contextlib.suppress(ValueError, TypeError, KeyError):
            entry = json.loads(line)
            if entry["version"] == __version__:
                finished[Trial(**entry["trial"])] = TrialResult(**entry["outcome"])
    return finished


def _perform_all(
    wanted: Iterable[Trial], executor: concurrent.futures.Executor | None
) -> Generator[tuple[Trial, TrialResult], None, None]:
    if executor is None:
        yield from ((trial, perform(trial)) for trial in wanted)
        return
    waiting, running = iter(wanted), dict[concurrent.futures.Future[TrialResult], Trial]()
    try:
        while True:
            for trial in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                running[executor.submit(perform, trial)] = trial
            if not running:
                return
            for future in concurrent.futures.wait(running, return_when="FIRST_COMPLETED").done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def run(
    settings: Settings | None = None,
    executor: concurrent.futures.Executor | None = None,
    *,
    folder: str | os.PathLike[str] | None = None,
    progress: Callable[[int], object] | None = None,
) -> Results:
    """Run the study. Apart from the times, its numbers do not depend on how the work is split.

    Parameters
    ----------
    executor : concurrent.futures.Executor, optional
        Such as a ``ProcessPoolExecutor``, or ``client.get_executor()`` of a Dask cluster. The
        default is the calling thread.
    folder : path, optional
        Each finished run is added to ``runs.jsonl`` there, and is not run again.
    progress : callable, optional
        Called with each number of newly finished runs, of ``settings.runs`` in all.

    Examples
    --------
    >>> results = run(Settings(sizes=[8], draws=3, methods=["auto"], starts=1))
    >>> [(point.path, point.method) for point in results.points]
    [('direct', 'auto'), ('direct', 'bound'), ('blocked', 'auto'), ('blocked', 'bound')]
    """
    settings = Settings() if settings is None else settings
    if not isinstance(settings, Settings):
        raise TypeError(f"settings must be a study.Settings; found {type(settings).__name__}")
    finished: dict[Trial, TrialResult] = {}
    with contextlib.ExitStack() as stack:
        journal = None
        if folder is not None:
            Path(folder).mkdir(parents=True, exist_ok=True)
            journal = stack.enter_context(open(Path(folder, _JOURNAL), "a", buffering=1))
            finished = _recall(Path(journal.name))
            journal.write("\n" * bool(journal.tell()))  # ends a line that was cut short
        wanted = [trial for trial in trials(settings) if trial not in finished]
        if progress and len(wanted) < settings.runs:
            progress(settings.runs - len(wanted))
        for trial, outcome in stack.enter_context(
            contextlib.closing(_perform_all(wanted, executor))
        ):
            finished[trial] = outcome
            if journal:
                entry = {
                    "version": __version__,
                    "trial": trial._asdict(),
                    "outcome": outcome._asdict(),
                }
                journal.write(json.dumps(entry) + "\n")
            if progress:
                progress(1)
    return summarize(settings, finished)
