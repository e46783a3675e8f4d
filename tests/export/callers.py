"""How the cases are handed to C and to Octave, and their results read back."""

import io

import numpy as np
from scipy.io import loadmat

import fastunisym as fus

from ..cases import OUTPUTS, assert_agrees
from .support import octave_in, run


def as_arrays(call):
    """What problems.c reads."""
    (hd, f, g, snr), options = call.link, call.options
    start, limits = options.get("start"), [options.get(k) for k in ("restarts", "max_iter")]
    resumed = [getattr(start, name, None) for name in ("precoder", "powers")]
    flags = not options.get("reciprocal", True), options.get("precode", False)
    flags += options.get("shared_precoder", False), options.get("target_rows", 0)
    states = np.atleast_2d(options.get("states", np.empty(0))).astype(complex)
    flags += options.get("bits", 0), len(states)
    bounds = "min_rates", "antenna_power", "limit_rows", "at_least", "at_most"
    held = (
        options["surface"] + np.zeros((f.shape[-1],) * 2, complex) if "surface" in options else None
    )
    circuit, first = [None] * 4, getattr(start, "theta", start)
    if getattr(start, "settings", None) is not None:
        first = start.settings * 1.0
    if own := options.get("circuit"):
        part = [own.z0, *(getattr(own.part, name, 1.0) for name in ("q", "resistance", "l1"))]
        circuit = [own.ends, part, own.part.levels, own.frequency]
    return [
        np.frombuffer(call.problem.encode().ljust(32, b"\0"), np.int64),
        [*hd.shape[-2:], f.shape[-1], options.get("group_size", 0), *flags],
        limits if "tol" in options else None,
        options.get("tol"), hd, f, g, snr, options.get("weights"), options.get("pairs"),
        first, *resumed, options.get("users"), options.get("rates"), held, *circuit,
        *map(options.get, bounds), states,
    ]  # fmt: skip


def assert_solves_in_c(calls, *command):
    """Return the values."""
    arrays = [b"" if a is None else np.asarray(a).tobytes() for c in calls for a in as_arrays(c)]
    given = b"".join(np.int64(len(a) // 8).tobytes() + a for a in arrays)
    out = io.BytesIO(run(*command, input=given, env={}))

    def read(dtype):
        return np.frombuffer(out.read(8 * np.frombuffer(out.read(8), np.int64)[0]), dtype)

    values = []
    for call in calls:
        (status, value, rate), m = read(float), call.link.f.shape[-1]
        assert status == 0
        found = dict(zip(OUTPUTS, map(read, [float, complex] * 2), strict=True))
        found |= {"theta": read(complex).reshape(-1, m), "history": read(float)}
        found |= {name: read(float) for name in ("settings", "slacks", "multipliers")}
        assert_agrees(call, found | {"value": value, "rate": rate})
        values.append(value)
    return values


def in_matlab(folder, call, i):
    """Return code that saves the call's result as a file, and its variables."""
    variables, arguments = {}, [repr(call.problem)]
    options = call.options.copy()
    if circuit := options.get("circuit"):
        options |= vars(circuit.part) | {"part": type(circuit.part).__name__, "z0": circuit.z0}
        options |= {"circuit": circuit.ends + 1, "frequency": circuit.frequency}
    for name, value in (*call.link._asdict().items(), *options.items()):
        value = 3 if name == "shared_axis" else [] if value is None else value
        if name in options:
            arguments.append(repr(name.title().replace("_", "")))
        if isinstance(value, str):
            arguments.append(repr(value))
        elif isinstance(value, fus.Solution):
            fus.save_result(folder / f"start{i}.mat", value)
            arguments.append(f"load('start{i}.mat')")
        else:
            array = np.asarray(value) * 1.0
            variables[f"{name}{i}"] = np.moveaxis(array, 0, 2) if array.ndim == 3 else array
            arguments.append(f"{name}{i}")
    return f"r = fastunisym_solve({', '.join(arguments)}); save -v6 r{i}.mat -struct r", variables


def solve_in_octave(folder, calls):
    """Yield each result's file, after checking that it has the layout of Python's result file."""
    lines, variables = zip(*(in_matlab(folder, c, i) for i, c in enumerate(calls)), strict=True)
    octave_in(folder, "; ".join(lines), **{k: x for each in variables for k, x in each.items()})
    for i, call in enumerate(calls):
        fus.save_result(folder / "python.mat", call.solve())
        ours, theirs = (
            {k: x for k, x in loadmat(folder / name).items() if k[0] != "_"}
            for name in (f"r{i}.mat", "python.mat")
        )
        assert ours.keys() == theirs.keys()
        assert {k for k in ours if ours[k].shape != theirs[k].shape} <= {"history"}
        figures = {"value", "rate", "gradient_norm", "iterations", "history", "theta", "settings"}
        figures |= {"slacks", "multipliers"}
        for name in ours.keys() - figures - {*OUTPUTS}:
            assert (ours[name] == theirs[name]).all(), name
        yield folder / f"r{i}.mat"


def as_mapping(path):
    """The fields of a result for one surface, with any shared links first."""
    fields = loadmat(path)
    found = {"value": fields["value"].item(), "rate": np.squeeze(fields.get("rate", np.nan))}
    theta = np.moveaxis(fields["theta"], 2, 0) if fields["theta"].ndim == 3 else fields["theta"]
    found |= {"theta": theta, "history": fields["history"][0], "settings": fields.get("settings")}
    given_covariance = {"covariance"} if fields["objective"].item() != "capacity" else set()
    for name in fields.keys() & {*OUTPUTS} - given_covariance:
        linked = fields[name].ndim == 3 or name == "powers"
        found[name] = np.moveaxis(fields[name], -1, 0) if linked else fields[name]
    return found | {name: fields.get(name, ()) for name in ("slacks", "multipliers")}
