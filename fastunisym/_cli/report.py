"""What ``solve`` prints."""

import dataclasses
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._files.result_variables import of_circuit
from .._host.arrays import adjoint
from .._model.solution import Solution
from .._problems.bound import PROVEN
from .building import described
from .receivers import constraint_names, further_rows
from .task import Task
from .terminal import printable

_MOST_ROWS = 20
_PROBES = 16
_LINKS_AT_ONCE = 256
_FAULTS = {math.inf: "out of reach", -math.inf: "infeasible"}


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


def _plain(value: object) -> Any:
    """Lists and numbers for JSON, which has null for infinity and NaN, and [re, im] for complex."""
    array = np.asarray(value)
    array = np.stack([array.real, array.imag], axis=-1) if array.dtype.kind == "c" else array
    finite = np.isfinite(array) if array.dtype.kind == "f" else True
    return np.where(finite, array.astype(object), None).tolist()  # type: ignore[call-overload]


def _cells(columns: dict[str, tuple[Any, str]], row: int | None) -> str:
    """A row of these titled columns and their formats, or without a row their means."""
    cells = (
        f"{np.mean(column) if row is None else np.ravel(column)[row]:{_width(title)}{form}}"
        for title, (column, form) in columns.items()
    )
    return "".join(cells)


def _width(title: str) -> int:
    return max(22, len(title) + 2)


def _titles(columns: dict[str, tuple[Any, str]]) -> str:
    return "".join(title.rjust(_width(title)) for title in columns)


def _verdict(gaps: Any) -> str:
    """What these gaps prove."""
    count, closed = np.size(gaps), int(np.count_nonzero(gaps <= PROVEN))
    proof = f"theta is proven optimal, to {PROVEN:g} bit/s/Hz, on {closed:,} of {count:,} links"
    return proof + "; a gap does not show that a better surface exists" * (closed < count)


@dataclasses.dataclass
class Report:
    """A solved job. Its surfaces are listed with the last batch axis running fastest."""

    job: Task
    solution: Solution
    beside: dict[str, Any]  # further figures for each surface, such as "rate_without_surface"
    circuit: str | None
    written: list[Path]

    def _sizes(self) -> dict[str, int]:
        nr, nt, elements = self.job.sizes
        return {"links": math.prod(self.job.links), "Nr": nr, "Nt": nt, "M": elements}

    def _of_users(self) -> dict[str, Any]:
        """The outputs that have a number for each user."""
        outputs = [m.name for m in self.job.problem.outputs if m.axes == ("users",)]
        return {name: self.solution._outputs[name] for name in outputs}

    def _of_constraints(self) -> dict[str, Any]:
        """A design's figures."""
        names = () if self.solution.slacks is None else ("feasible", "slacks", "multipliers")
        return {name: getattr(self.solution, name) for name in names}

    def _constraint_names(self) -> list[str]:
        job, users = self.job, np.shape(self._of_users()["user_rates"])[-1]
        links = math.prod(job.links) // max(math.prod(job.shape), 1)
        return list(constraint_names(job.options, users, job.sizes[1], links))

    def worst_constraint(self, position: int) -> str:
        """Which one fails most for this surface."""
        names = self._constraint_names()
        slacks = np.reshape(self._of_constraints()["slacks"], (-1, len(names)))[position]
        return f"{names[slacks.argmin()]} fails most, with a slack of {slacks.min():.3g}"

    def _label(self, position: int) -> str:
        """A link's number, or its subscripts if there are several batch axes. They count from 1."""
        index = [str(i + 1) for i in np.unravel_index(position, self.solution.shape or (1,))]
        return index[0] if len(index) == 1 else f"({','.join(index)})"

    def named(self, positions: list[int], fault: str) -> str:
        """Count and name the surfaces that have a fault."""
        names = ", ".join(map(self._label, positions[:_MOST_ROWS]))
        count, more = np.size(self.solution.value), ", ..." * (len(positions) > _MOST_ROWS)
        return (
            f"{len(positions)} of {count} {self.job.unit}s {fault}: {names}{more} (counting from 1)"
        )

    def as_json(self) -> str:
        """One object, with a list entry for each surface."""
        job, solution, sizes = self.job, self.solution, self._sizes()
        figures = {k: getattr(solution, k) for k in ("rate", "value", "iterations", "converged")}
        figures |= self.beside | self._of_users() | {"snr": job.mean(job.channels.snr)}
        figures |= self._of_constraints()
        tuned = {} if solution.circuit is None else of_circuit(solution.circuit, origin=0)
        figures |= {"settings": solution.settings} if tuned else {}
        count, axes = math.prod(solution.shape), len(solution.shape)
        lists: dict[str, Any] = {
            k: [None] * count if x is None else _plain(np.reshape(x, (count, *np.shape(x)[axes:])))
            for k, x in figures.items()
        }
        if "parts" in lists:
            lists["parts"] = [None if n is None else int(n) for n in lists["parts"]]
        unitary, symmetric = _off_manifold(solution, sizes["M"])
        return json.dumps(
            lists
            | {name: _plain(value) for name, value in (job.constants | tuned).items()}
            | ({"constraints": self._constraint_names()} if "slacks" in lists else {})
            | {
                "objective": solution.objective,
                "model": job.channels.model,
                "sizes": sizes,
                "batch_shape": solution.shape,
                "shared_axis": solution.shared_axis,
                "group_size": solution._surface.size,
                "surface": job.surface,
                "reciprocal": solution.reciprocal,
                "lossless": solution.lossless,
                "circuit": self.circuit,
                "notes": job.channels.notes,
                "unitary_error": unitary,
                "symmetry_error": symmetric,
            }
        )

    def _figures(self) -> Iterator[tuple[str, str, str]]:
        """The name, title and format of the rate, and of the value if that is something else."""
        if self.solution.rate is not None:
            yield "rate", "rate" if self.solution.user_rates is None else "sum rate", ".6f"
        if not self.job.problem.in_bits:
            yield "value", self.solution.objective, ".6e"
        elif "weights" in self.job.constants:
            yield "value", "weighted", ".6f"
        elif self.job.problem.name == "min_rate":
            yield "value", "lowest rate", ".6f"

    def _table(self) -> list[str]:
        solution, columns = self.solution, {}
        for name, title, form in self._figures():
            columns[f"{title} without surface"] = self.beside[f"{name}_without_surface"], form
            columns[f"{title} with surface"] = getattr(solution, name), form
        if "bound" in self.beside:
            columns["proven bound"] = self.beside["bound"], ".6f"
            columns["gap"] = self.beside["gap"], ".1e"
        if "parts" in self.beside:
            columns[f"parts of a {self.circuit} circuit"] = self.beside["parts"], ".0f"
        count, steps = np.size(solution.value), np.ravel(solution.iterations)
        width = max(len(self.job.unit), len(self._label(count - 1)))
        lines = [f"{self.job.unit:>{width}}{_titles(columns)}  iterations"]
        for i, converged in enumerate(np.ravel(solution.converged)[:_MOST_ROWS]):
            fault = _FAULTS.get(np.ravel(solution.value)[i], "not converged")
            late = "" if converged else f"  {fault}"
            lines.append(f"{self._label(i):>{width}}{_cells(columns, i)}{steps[i]:12d}{late}")
        if count > _MOST_ROWS:
            lines.append(f" ...  {count - _MOST_ROWS:,} more; --json and --out give them all")
        if count > 1:
            lines.append(f"{'mean':>{width}}{_cells(columns, None)}{steps.mean():12.1f}")
        return [*lines, ""]

    def _users(self) -> list[str]:
        if not (outputs := self._of_users()):
            return []
        own = {
            "weight": self.job.constants.get("weights"),
            "rate without surface": self.beside.get("user_rates_without_surface"),
            "rate with surface": outputs.pop("user_rates", None),
        }
        columns = {
            title: (np.reshape(x, (-1, np.shape(x)[-1])).mean(axis=0), ".6f")
            for title, x in (own | outputs).items()
            if x is not None
        }
        who, count = "pair" if "pairs" in self.job.constants else "user", math.prod(self.job.links)
        users = len(next(iter(columns.values()))[0])
        rows = (f"{k + 1:4}{_cells(columns, k)}" for k in range(users))
        return [who + _titles(columns) + f"  (means of {count:,} links)" * (count > 1), *rows, ""]

    def _constraints(self) -> list[str]:
        if not (figures := self._of_constraints()) or not (names := self._constraint_names()):
            return []
        slacks, costs = (figures[k].reshape(-1, len(names)) for k in ("slacks", "multipliers"))
        met, count = np.ravel(figures["feasible"]), len(slacks)
        least = slacks.min(axis=0).round(6) + 0.0  # which drops the sign of a zero
        columns = {"slack" if count == 1 else "least slack": (least, ".6f")}
        if met.any():
            title = "multiplier" if count == 1 else "mean multiplier"
            columns[title] = costs[met].mean(axis=0), ".6g"
        width = max(map(len, names))
        rows = [f"{x:{width}}{_cells(columns, k)}" for k, x in enumerate(names[:_MOST_ROWS])]
        if len(names) > _MOST_ROWS:
            rows.append(f" ...  {len(names) - _MOST_ROWS:,} more; --json and --out give them all")
        verdict = f"{met.sum():,} of {count:,} {self.job.unit}s are feasible"
        return ["constraint".ljust(width) + _titles(columns), *rows, verdict, ""]

    def _cost_of_sharing(self) -> Iterator[str]:
        for name, title, form in self._figures():
            if (each := self.beside.get(f"{name}_separate")) is not None:
                one, each = float(np.mean(getattr(self.solution, name))), float(np.mean(each))
                yield (
                    f"{title}: {one:{form}} with one surface, {each:{form}} with a surface for "
                    f"each link; the difference is {one - each:+{form}}"
                )

    def _what_theta_is(self) -> str:
        if self.job.options.get("surface") == 0:
            return "theta is zero"
        solution = self.solution
        unitary, symmetric = _off_manifold(solution, self._sizes()["M"])
        loss = f"unitary to {unitary:.1e} and" if solution.lossless else "not lossless, and is"
        symmetry = f"symmetric to {symmetric:.1e}" if solution.reciprocal else "not reciprocal"
        return f"theta is {loss} {symmetry}"

    def as_text(self) -> str:
        """The sizes and the model, the tables, and the checks."""
        job, channels, sizes = self.job, self.job.channels, self._sizes()
        axis, circuit = self.solution.shared_axis, self.solution.circuit
        lines = [
            f"source  {f'{job.file} ({channels.format})' if job.file else channels.format}",
            f"model   {channels.model}, with Theta {job.surface}",
            f"sizes   {', '.join(f'{name} = {size}' for name, size in sizes.items())}",
            *(f"note    {note}" for note in channels.notes),
        ]
        if pairs := job.constants.get("pairs"):
            lines.append(f"pairs   {' '.join(f'{nr}x{nt}' for nr, nt in pairs)} (Nr x Nt of each)")
        if antennas := job.constants.get("users"):
            lines.append(f"users   {' '.join(map(str, antennas))} (the antennas of each)")
        if rates := job.constants.get("rates"):
            wanted = " ".join(f"{rate:g}" for rate in rates)
            lines.append(
                f"rates   {wanted}; the power is in units of that which the SNR stands for"
            )
        if rows := further_rows(job.options):
            whose = " and ".join(k for k in ("limit", "target") if f"{k}_rows" in job.options)
            lines.append(f"rows    {' '.join(map(str, rows))} (the last of H, for each {whose})")
        if circuit is not None:
            lines.append(f"parts   {described(circuit)}")
        if axis is not None:
            shared = "surface" if job.varies else "Theta"
            shared += " and one precoder" * ("shared_precoder" in job.options)
            lines.append(
                f"shared  one {shared} for the {job.links[axis]:,} links along batch axis {axis} "
                f"of {job.links}; the figures are their means"
            )
        if channels.snr is not None:
            with np.errstate(divide="ignore"):
                levels = dict.fromkeys(
                    f"{10 * np.log10(pick(channels.snr)):.2f}" for pick in (np.min, np.max)
                )
            lines.append(
                f"snr     {' to '.join(levels)} dB for each transmit antenna; rates in bit/s/Hz"
            )
        lines += [f"goal    {self.solution.objective}", "", *self._table(), *self._users()]
        lines += [*self._constraints(), *self._cost_of_sharing()]
        if "gap" in self.beside:
            lines.append(_verdict(self.beside["gap"]))
        lines.append(self._what_theta_is())
        lines += [f"wrote {path}" for path in self.written]
        return "\n".join(map(printable, lines))
