"""The paper's three figures."""

from typing import Any, Protocol

import numpy as np

from .._host.extras import require
from ._point import Point
from ._settings import CONVERGENCE_ELEMENTS, DIRECT_EXPONENTS, Settings

# Labels, markers, and Okabe and Ito's colours, which stay apart for colour-blind readers.
_STYLES = {
    "auto": ("fastunisym's default", "o", "#0072B2"),
    "phases": ("Algorithm 1, full size", "s", "#E69F00"),
    "takagi_mm": ("Takagi-MM", "^", "#009E73"),
    "unitary_projected": ("unitary, projected", "v", "#CC79A7"),
    "low_cost": ("low cost", "D", "#D55E00"),
    "bound": ("proven bound", "_", "#000000"),
}


class _Numbers(Protocol):
    @property
    def settings(self) -> Settings: ...
    @property
    def points(self) -> tuple[Point, ...]: ...
    @property
    def histories(self) -> tuple[tuple[float, ...], ...]: ...


def _figure(title: str, rows: int, columns: int) -> tuple[Any, Any]:
    size = 1.5 + 4.8 * columns, 2.0 + 2.8 * rows
    figure = require("matplotlib.figure", "plots", "plotting").Figure(size, layout="constrained")
    figure.suptitle(title, fontsize="medium")
    panels = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey="row")
    for panel in panels.flat:
        panel.grid(alpha=0.3)
    return figure, panels


def _against_size(
    panel: Any, results: _Numbers, path: str, member: str, relative: bool = False
) -> None:
    """Plot a member of the points, or how far it lies from the first method's."""
    reference = None
    for method, (label, marker, colour) in _STYLES.items():
        points = [p for p in results.points if (p.path, p.method) == (path, method)]
        if not points or (method == "bound" and member == "seconds"):
            continue
        sizes, means = (
            np.array([getattr(p, name) for p in points]) for name in ("elements", member)
        )
        margins = np.array([getattr(p, f"{member}_margin") for p in points])
        if member == "seconds":  # the interval of the mean's logarithm, which stays above zero
            margins = means * abs(np.expm1(np.outer((-1, 1), margins / means)))
        reference = means if reference is None else reference
        heights = means - reference if relative else means
        style = {"marker": marker, "color": colour, "linestyle": ":" if method == "bound" else "-"}
        bars = None if relative else margins
        panel.errorbar(sizes, heights, bars, label=label, capsize=3, fillstyle="none", **style)
        if (late := np.array([p.ran_out > 0 for p in points])).any():
            budget = f"{results.settings.mm_budget} " if method == "takagi_mm" else ""
            note = f"{label} ran out of its {budget}iterations on some draws"
            panel.plot(sizes[late], heights[late], "x", color=colour, markersize=13, label=note)
    panel.set_xscale("log", base=2)
    panel.set_xticks(results.settings.sizes, map(str, results.settings.sizes))
    panel.minorticks_off()


def _by_path(results: _Numbers, member: str, labels: list[str]) -> Any:
    settings = results.settings
    title = f"4 x 4 antennas, {settings.power_dbm:g} dBm, {settings.start} start: "
    figure, panels = _figure(
        f"{title}means of {settings.draws} draws, 95% intervals", len(labels), 2
    )
    for row, label in enumerate(labels):
        panels[row, 0].set_ylabel(label)
        for panel, path in zip(panels[row], DIRECT_EXPONENTS, strict=True):
            _against_size(panel, results, path, member, relative=row > 0)
    for top, bottom, (path, exponent) in zip(
        panels[0], panels[-1], DIRECT_EXPONENTS.items(), strict=True
    ):
        top.set_title(f"{path} path (exponent {exponent:g})", fontsize="medium")
        bottom.set_xlabel("elements, M")
    entries: dict[str, Any] = {}
    for panel in panels[0]:
        handles, names = panel.get_legend_handles_labels()
        entries.update(zip(names, handles, strict=True))
    names = sorted(entries, key=lambda name: "ran out" in name)
    figure.legend([entries[name] for name in names], names, loc="outside lower center", ncols=3)
    return figure


def _convergence(results: _Numbers) -> Any:
    title = (
        f"Algorithm 1 on one link, M = {CONVERGENCE_ELEMENTS}, {results.settings.power_dbm:g} dBm"
    )
    figure, panels = _figure(f"{title}, from {len(results.histories)} random starts", 1, 1)
    for history in results.histories:
        panels[0, 0].plot(history, marker="o", markevery=[-1], linewidth=1)
    panels[0, 0].set(xlabel="iteration (a dot marks the last)", ylabel="rate (bit/s/Hz)")
    panels[0, 0].xaxis.get_major_locator().set_params(integer=True)
    return figure


def draw(results: _Numbers) -> dict[str, Any]:
    """Return the figures by name."""
    first = next(
        style[0] for method, style in _STYLES.items() if method in results.settings.methods
    )
    rate = _by_path(results, "rate", ["rate (bit/s/Hz)", f"less that of {first}"])
    runtime = _by_path(results, "seconds", ["run time for one link (s)"])
    runtime.axes[0].set_yscale("log")
    return {"rate": rate, "runtime": runtime, "convergence": _convergence(results)}
