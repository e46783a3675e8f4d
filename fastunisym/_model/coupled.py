"""What a call means on the channels of a `Coupling`, in terms that know of no coupling.

The change of variables mixes all the elements. So groups become a circuit, and a surface that was
designed for other elements becomes the theta that its circuit has among these.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Links
from .._host.arrays import Array, block_diagonal, diagonal_blocks, label_of
from .coupling import Coupling, same
from .devices import DEVICE, device_of, to_host
from .solution import Solution
from .states import as_circuit
from .surface import Theta
from .tunable import Circuit, Tuned

Options = Mapping[str, Any]
_SURFACES = "surface", "theta"  # a solver's name for a given one, and that of `rate`
_MAY_BE_SOLUTIONS = frozenset(["start", *_SURFACES])
_MAY_NAME_ONE = frozenset(["coupling", "circuit", *_SURFACES])


def _coupling_of(design: object) -> Any:
    own = isinstance(design, Solution | Circuit)
    return design.coupling if own else label_of(design, "coupling")  # type: ignore[attr-defined]


def _find(given: tuple[object, ...], links: Links, options: Options) -> Coupling | None:
    """The model that the keyword, the channels and the circuit name. They must agree."""
    keyword = options.get("coupling")
    if not isinstance(keyword, Coupling | None):
        raise TypeError(f"coupling must be a Coupling; found {type(keyword).__name__}")
    named = {"coupling": keyword}
    named |= {name: label_of(x, "coupling") for name, x in zip(("f", "g"), given, strict=True)}
    certain = any(named.values())
    named["circuit"] = _coupling_of(options.get("circuit"))
    if not certain:
        named |= {name: _coupling_of(options.get(name)) for name in _SURFACES}
    if not (models := [(name, model) for name, model in named.items() if model is not None]):
        return None
    first, coupling = models[0]
    for name, other in models[1:]:
        if not coupling._is_like(other):
            raise ValueError(
                f"{first} and {name} belong to Couplings with different z_ii; use one model's "
                "channels and coupling=, and a Circuit without a coupling of its own"
            )
    if not (certain or same(links.f, coupling.channels[1])):
        raise ValueError(
            f"{first} has a Coupling, and these are not its channels. If they are those of a model "
            "with the same z_ii, pass coupling=; for uncoupled elements, z_ii is z0 * np.eye(M)"
        )
    return coupling


def _with_theta(solution: Solution, theta: Array) -> Solution:
    return solution._with(_surface=Theta.of_blocks(theta[..., None, :, :]))


def _moved(solution: Solution, coupling: Coupling) -> Solution:
    """A solution's circuit, behind these elements."""
    own, surface = solution.coupling, solution._surface
    if solution.circuit is not None:
        return solution._with(_surface=surface._replace(circuit=solution.circuit._in(coupling)))
    if own is not None and coupling._is_like(own):
        return solution
    scattering = solution.theta if own is None else own._scattering(solution.theta, coupling._z0)
    return _with_theta(solution, coupling.theta(scattering))


def _either_way(name: str, theta: Array, coupling: Coupling) -> None:
    """Refuse matrices of unknown origin, unless it makes no difference what they stand for."""
    if not (coupling._keeps_groups(1) and same(coupling.theta(theta), theta)):
        raise ValueError(
            f"with a coupling, {name} could be a circuit's scattering matrix or a theta of the "
            "model's channels, and the two differ. For the first, as from a design that ignores "
            "the coupling, pass coupling.theta(matrix); for the second, a solution that was found "
            "with coupling="
        )


def _surface(name: str, value: Any, coupling: Coupling) -> object:
    """A given surface, for the channels of this model."""
    m, own = len(coupling._ii), _coupling_of(value)
    if _checks.is_no_surface(value):
        return np.eye(m)  # open ports carry no current, and so scatter nothing
    if not isinstance(value, Solution):
        theta = _checks.square(name, value, m, "as the surface has that many elements, or 0")
        if own is None:
            _either_way(name, theta, coupling)
        elif not coupling._is_like(own):
            return coupling.theta(own._scattering(theta, coupling._z0))
        return value
    if (found := value._surface.elements) != m:
        raise ValueError(f"{name} must be for M = {m}; found one for {found}")
    if own is None and value.circuit is None:
        if not value._surface.cores.any():  # it held no surface
            return _with_theta(value, value.theta + np.eye(m))._with(lossless=True)
        if value._surface.size == m > 1:  # it may have been found on a copy of these channels
            _either_way(name, value.theta, coupling)
    return _moved(value, coupling)


def _start_of_groups(start: Any, circuit: Circuit, size: int) -> object:
    """The settings of a start for ideal groups. A matrix is their scattering matrix."""
    if isinstance(start, Solution):
        b = start.susceptance(circuit.z0)
    else:
        theta, own = _checks.square("start", start, circuit.elements), _coupling_of(start)
        theta = theta if own is None else own._scattering(theta, circuit.z0)
        b = Theta.of_matrices("start", theta, size).susceptance(circuit.z0)
    b = _checks.square("start", b, circuit.elements, "as the surface has that many elements").real
    _checks.within_blocks(
        "start", circuit.z0 * (b - block_diagonal(diagonal_blocks(b, size))), size
    )
    i, j = circuit.ends.T
    settings = np.where(i == j, b.sum(axis=-1)[..., i], -b[..., i, j])
    if isinstance(start, Solution):  # it keeps its precoder or powers
        return start._with(_surface=Tuned.of(circuit, settings))
    return settings


def _groups(size: int, coupling: Coupling, options: Options) -> dict[str, Any]:
    """The options that tune ideal parts within each group."""
    reciprocal = _checks.flag("reciprocal", options.get("reciprocal", True)) or size == 1
    reduce = _checks.flag("reduce", options.get("reduce", True))
    if not (reciprocal and reduce and options.get("method", "auto") == "auto"):
        raise ValueError(
            "with a coupling, groups are tuned as a circuit of reciprocal parts; leave out "
            "reciprocal, method and reduce, or else group_size"
        )
    circuit = Circuit.groups(len(coupling._ii), size, coupling=coupling)
    start = options.get("start")
    start = None if start is None else _start_of_groups(start, circuit, size)
    return {"circuit": circuit, "start": start, "group_size": None, "reciprocal": True}


def _changes(coupling: Coupling, options: Options) -> dict[str, Any]:
    m, circuit, start = len(coupling._ii), options.get("circuit"), options.get("start")
    surface, precoder = _checks.surface_and_precoder(start)
    if precoder is not None:
        changes = _changes(coupling, {**options, "start": surface})
        return changes | {"start": (changes.get("start", surface), precoder)}
    if "theta" in options:
        return {"theta": _surface("theta", options["theta"], coupling)}
    if options.get("surface") is not None:
        return {"surface": _surface("surface", options["surface"], coupling)}
    if circuit is not None:
        return {"circuit": circuit._in(coupling)} if isinstance(circuit, Circuit) else {}
    size = m if options.get("group_size") is None else _checks.group_size(options["group_size"], m)
    if not coupling._keeps_groups(size):
        return _groups(size, coupling, options)
    if isinstance(start, Solution) and start._surface.elements == m:
        known = start.coupling is not None or start.circuit is not None or start._surface.size < m
        return {"start": _moved(start, coupling)} if known else {}
    return {}


def read_links(hd: Any, f: Any, g: Any, snr: Any, options: Options) -> tuple[Links, Options]:
    """Check the links. Return them, and options that mean the same without regard to a coupling.

    Their ``coupling`` is then the model, however it was given, for the result to remember.
    They also say if the channels came from a GPU.
    """
    links = _checks.links(hd, f, g, snr)
    if (device := device_of(hd, f, g, snr)) is not None:
        options = {**options, DEVICE: device}
    if not _MAY_BE_SOLUTIONS.isdisjoint(options):
        options = {name: to_host(value) for name, value in options.items()}
    if "bits" in options or "states" in options:
        options = as_circuit(options, links.f.shape[-1])
    labelled = label_of(f, "coupling") or label_of(g, "coupling")
    if not labelled and _MAY_NAME_ONE.isdisjoint(options):  # the usual call
        return links, options
    if (coupling := _find((f, g), links, options)) is None:
        return links, options
    if (m := len(coupling._ii)) != links.f.shape[-1]:
        raise ValueError(f"coupling is for {m} elements, and the link has {links.f.shape[-1]}")
    if hd is None:
        raise ValueError(
            "with a coupling, hd also holds what the surface scatters, so it cannot be None; pass "
            "the model's own, and block the direct path with Coupling(None, z_ri, z_it, z_ii)"
        )
    return links, {**options, **_changes(coupling, options), "coupling": coupling}
