"""What ``solve`` prints."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np

from .. import ChannelFile, Solution
from .._host.arrays import adjoint
from .terminal import printable

_MOST_ROWS = 20
_PROBES = 16
_LINKS_AT_ONCE = 256


def _off_manifold(solution: Solution, elements: int) -> tuple[float, float]:
    """The largest entries of X^H (Theta^H Theta - I) X and X^T (Theta - Theta^T) X.

    X is orthonormal: square for a small surface, and otherwise a few random directions.
    """
    probes = np.linalg.qr(np.random.default_rng(0).standard_normal((elements, _PROBES)))[0]
    starts = range(0, len(solution), _LINKS_AT_ONCE) if solution.shape else ()
    unitary = symmetric = 0.0
    for part in [solution[i : i + _LINKS_AT_ONCE] for i in starts] or [solution]:
        image = part.apply(probes)
        seen = probes.T @ image
        unitary = max(unitary, abs(adjoint(image) @ image - np.eye(probes.shape[1])).max())
        symmetric = max(symmetric, abs(seen - seen.mT).max())
    return float(unitary), float(symmetric)


@dataclasses.dataclass
class Report:
    """A solved file. Its links are listed with the last batch axis running fastest."""

    file: Path | None
    out: Path | None
    group_size: int | None
    channels: ChannelFile
    snr: Any
    bare_rate: Any
    solution: Solution

    def _columns(self) -> dict[str, list[Any]]:
        solution = self.solution
        columns = {
            "rate_without_surface": self.bare_rate,
            "rate": solution.rate,
            "value": solution.value,
            "iterations": solution.iterations,
            "converged": solution.converged,
            "snr": self.snr,
        }
        return {k: np.broadcast_to(v, solution.shape).ravel().tolist() for k, v in columns.items()}

    def _sizes(self) -> dict[str, int]:
        (nr, elements), nt = self.channels.f.shape[-2:], self.channels.g.shape[-2]
        return {"links": np.size(self.solution.value), "Nr": nr, "Nt": nt, "M": elements}

    def _label(self, position: int) -> str:
        """A link's number, or its subscripts if there are several batch axes. They count from 1."""
        index = [str(i + 1) for i in np.unravel_index(position, self.solution.shape or (1,))]
        return index[0] if len(index) == 1 else f"({','.join(index)})"

    def unconverged(self) -> str:
        """Count and name the links that did not converge."""
        late = np.flatnonzero(np.logical_not(self.solution.converged))
        named = ", ".join(map(self._label, late[:_MOST_ROWS])) + ", ..." * (len(late) > _MOST_ROWS)
        count = self._sizes()["links"]
        return f"{len(late)} of {count} links did not converge: {named} (counting from 1)"

    def as_json(self) -> str:
        """One object, with a list entry for each link."""
        unitary, symmetric = _off_manifold(self.solution, self._sizes()["M"])
        return json.dumps(
            self._columns()
            | {
                "objective": self.solution.objective,
                "model": self.channels.model,
                "sizes": self._sizes(),
                "batch_shape": self.solution.shape,
                "group_size": self.group_size or self._sizes()["M"],
                "notes": self.channels.notes,
                "warnings": self.channels.warnings,
                "unitary_error": unitary,
                "symmetry_error": symmetric,
            }
        )

    def _table(self) -> list[str]:
        columns, objective = self._columns(), self.solution.objective
        shown = {"rate without surface": "rate_without_surface", "rate with surface": "rate"}
        shown = {} if self.snr is None else shown
        shown |= {objective: "value"} if objective in ("mse", "gain") else {}
        width = max(4, len(self._label(len(columns["value"]) - 1)))
        lines = [f"{'link':>{width}}" + "".join(f"{title:>22}" for title in shown) + "  iterations"]

        def line(label: Any, pick: Any, steps: str) -> str:
            forms = (
                f"{pick(columns[k]):22{'.6e' if k == 'value' else '.6f'}}" for k in shown.values()
            )
            return f"{label:>{width}}{''.join(forms)}{pick(columns['iterations']):12{steps}}"

        for i, converged in enumerate(columns["converged"][:_MOST_ROWS]):
            lines.append(
                line(self._label(i), lambda column, i=i: column[i], "d")
                + "  not converged" * (not converged)
            )
        if (count := len(columns["value"])) > _MOST_ROWS:
            lines.append(f" ...  {count - _MOST_ROWS:,} more; --json and --out give them all")
        return lines + [line("mean", np.mean, ".1f")] * (count > 1)

    def as_text(self) -> str:
        """The sizes and the model, a table, and the checks."""
        channels, sizes = self.channels, self._sizes()
        surface = f"in groups of {self.group_size}" if self.group_size else "fully connected"
        lines = [
            f"source  {f'{self.file} ({channels.format})' if self.file else channels.format}",
            f"model   {channels.model}, with Theta {surface}",
            f"sizes   {', '.join(f'{name} = {size}' for name, size in sizes.items())}",
            *(f"note    {note}" for note in channels.notes),
        ]
        if self.snr is not None:
            with np.errstate(divide="ignore"):
                levels = dict.fromkeys(
                    f"{10 * np.log10(pick(self.snr)):.2f}" for pick in (np.min, np.max)
                )
            lines.append(
                f"snr     {' to '.join(levels)} dB for each transmit antenna; rates in bit/s/Hz"
            )
        unitary, symmetric = _off_manifold(self.solution, sizes["M"])
        lines += [f"goal    {self.solution.objective}", "", *self._table(), ""]
        lines.append(f"theta is unitary to {unitary:.1e} and symmetric to {symmetric:.1e}")
        lines += [f"wrote {self.out}"] * bool(self.out)
        return "\n".join(map(printable, lines))
