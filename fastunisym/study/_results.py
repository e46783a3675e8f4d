"""A study's numbers: their statistics, the table, and the files."""

import csv
import dataclasses
import io
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from .._host import atomic
from ._plots import draw
from ._point import Point
from ._settings import Settings, convergence_trials, point_trials, points
from ._trial import Trial, TrialResult


@dataclasses.dataclass(frozen=True)
class Results:
    """The points of the rate and time plots, and the histories of the convergence plot.

    ``str`` gives the table. A margin is NaN for a single draw.
    """

    settings: Settings
    points: tuple[Point, ...]
    histories: tuple[tuple[float, ...], ...]

    def __str__(self) -> str:
        settings = self.settings
        lines = [
            f"{settings.draws} draws at {settings.power_dbm:g} dBm, {settings.start} start; "
            "means, with 95% intervals",
            f"{'path':8}{'M':>5}  {'method':18}{'bit/s/Hz':>16}{'iterations':>12}{'ms':>11}",
        ]
        for p in sorted(self.points, key=lambda point: point.path != "direct"):
            line = f"{p.path:8}{p.elements:5}  {p.method:18}{p.rate:8.2f} +- {p.rate_margin:4.2f}"
            if p.method != "bound":
                line += f"{p.median_iterations:12g}{1e3 * p.seconds:11.3f}"
            lines.append(line + f"  * ran out on {p.ran_out}" * bool(p.ran_out))
        lines.append("Iterations are medians.")
        if "takagi_mm" in settings.methods:
            lines.append(f"Takagi-MM's budget is {settings.mm_budget} iterations for each link.")
        return "\n".join(lines)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write rate, runtime and convergence, each as CSV, PNG and PDF. It needs Matplotlib."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        where = Point._fields[:4]
        for name, figures in ("rate", Point._fields[4:6]), ("runtime", Point._fields[6:8]):
            header = (*where, *figures, *Point._fields[8:])
            chosen = (p for p in self.points if name == "rate" or p.method != "bound")
            rows = ([getattr(point, field) for field in header] for point in chosen)
            _write_csv(Path(folder, f"{name}.csv"), header, rows)
        steps = (
            (k + 1, *step)
            for k, history in enumerate(self.histories)
            for step in enumerate(history)
        )
        _write_csv(Path(folder, "convergence.csv"), ("start", "iteration", "rate"), steps)
        for name, figure in draw(self).items():
            for form in "png", "pdf":
                with atomic.replacing(Path(folder, f"{name}.{form}")) as file:
                    figure.savefig(file, format=form, dpi=150)


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    with atomic.replacing(path) as file:
        file.write(text.getvalue().encode())


def _mean_and_margin(values: Sequence[float]) -> tuple[float, float]:
    from scipy.special import stdtrit  # slow to import

    n = len(values)
    margin = stdtrit(n - 1, 0.975) * np.std(values, ddof=1) / math.sqrt(n) if n > 1 else math.nan
    return float(np.mean(values)), float(margin)


def summarize(settings: Settings, finished: dict[Trial, TrialResult]) -> Results:
    """Take the statistics, in an order that the order of finishing does not affect."""
    summary = []
    for point in points(settings):
        outcomes = [finished[trial] for trial in point_trials(settings, *point)]
        rates, iterations, converged, seconds, _ = zip(*outcomes, strict=True)
        summary.append(
            Point(
                *point, settings.draws, *_mean_and_margin(rates), *_mean_and_margin(seconds),
                float(np.median(iterations)), converged.count(False),
            )
        )  # fmt: skip
    histories = (tuple(finished[trial].history) for trial in convergence_trials(settings))
    return Results(settings, tuple(summary), tuple(histories))
