"""How many restarts the default makes, and how early a solve is pruned.

The first maximum sets the fewest restarts. More follow while another may gain enough.
After n of them the next wins with a chance of about 1 / n, and then gains about the mean distance
of the maxima below the incumbent. So its root mean square gain is that distance over the root of
n. This is a sequential stopping rule, as surveyed by Boender and Romeijn (1995).
"""

from typing import NamedTuple

from .._contracts.cascade import Cascade
from .._contracts.objective import GLOBAL_MAXIMUM, has_penalty
from .._methods.local import LocalSolve
from .._methods.steps import direct_path_term
from .._runtime import kernel


class _MultistartPolicy(NamedTuple):
    """Constants that were fitted on random links. `benchmarks/restarts.py` measures their worth."""

    # The objective names the fewest. A surface with little freedom has many more maxima, and too
    # few restarts would miss their spread. So has a non-reciprocal surface with users.
    fewest_many_maxima: int = 8
    fewest_few_elements: int = 16  # fewer elements than antennas give the most maxima
    always_few: int = 4  # up to this many elements count as few, whatever the antennas,
    never_few_above: int = 16  # and more than this many do not
    # Where somebody is not served, the maxima of one choice differ as much as the choices do. So
    # this many restarts also try the choices of the elite set, and new ones.
    varied: int = 12
    elite: int = 4
    most: int = 40  # restarts in one round, which bounds the time
    wins: int = 16  # proposals that win, one after the other; likewise
    min_increase: float = 1.2e-3  # of the value: the root mean square gain at which restarts stop
    # With many elements and a strong direct path, the closed form is a far better start than the
    # random ones, whose spread then overstates what they can gain. A fully connected surface's
    # start is as good if it comes by continuation from a low SNR.
    many_elements: int = 64
    strong_direct: float = 0.02  # its fraction of the scale
    fewest_good_start: int = 2  # for groups; otherwise the objective's own count stands
    many_groups: int = 128  # more than these have enough maxima for one more restart
    min_increase_good_start: float = 6e-3
    # A circuit of many parts has maxima that lie close, and each of its solves is long.
    many_parts: int = 256
    fewest_many_parts: int = 3
    min_increase_many_parts: float = 2.4e-3
    # How close to its end a solve must be, over the scale, for its estimate to be reliable. It is
    # looser where maxima lie further apart, and loosest for circuits, whose solves end slowly.
    estimate_tol_circuit: float = 5e-2
    estimate_tol_grouped: float = 1e-2  # or shared by links
    estimate_tol: float = 1.5e-3
    estimate_tol_spectral: float = 1e-5
    negligible: float = 5e-5  # of the scale: an increase that is not worth finishing a solve for,
    negligible_of_tol: float = 0.1  # or this fraction of the estimate's tolerance, if that is less
    same_maximum: float = 1e-10  # of the scale: what the default tol may leave of a flat maximum


POLICY = _MultistartPolicy()


@kernel(inline=True)
def _is_grouped_or_shared(cascade: Cascade) -> bool:
    return cascade.sizes.groups > 1 or cascade.instance.structure.links > 1


@kernel(inline=True)
def estimate_tolerance(cascade: Cascade) -> float:
    """How close to its end, over the scale, a solve must be for its estimate to be reliable."""
    if cascade.instance.parameters.circuit:
        return POLICY.estimate_tol_circuit
    if _is_grouped_or_shared(cascade):
        return POLICY.estimate_tol_grouped
    spectral = cascade.instance.structure.spectral
    return POLICY.estimate_tol_spectral if spectral else POLICY.estimate_tol


@kernel
def default_restarts(run: LocalSolve) -> tuple[int, float]:
    """The fewest restarts that the first maximum calls for, and the least expected increase."""
    cascade, evaluation, instance = run.cascade, run.point.evaluation, run.cascade.instance
    groups, fewest = cascade.sizes.groups, instance.objective.restarts(evaluation)
    elements, antennas = groups * cascade.sizes.size, instance.rows + instance.direct.columns
    if fewest == GLOBAL_MAXIMUM:
        return 0, POLICY.min_increase
    if instance.parameters.circuit:
        if cascade.phase_count > POLICY.many_parts:
            return POLICY.fewest_many_parts, POLICY.min_increase_many_parts
        return POLICY.fewest_many_maxima, POLICY.min_increase
    if not (instance.reciprocal or _is_grouped_or_shared(cascade)):
        if instance.structure.spectral and elements >= antennas:
            return 0, POLICY.min_increase  # it has had one maximum in all trials
        fewest = max(fewest, POLICY.fewest_many_maxima)
    if elements <= POLICY.always_few or elements < min(antennas, POLICY.never_few_above + 1):
        return max(fewest, POLICY.fewest_few_elements), POLICY.min_increase
    good_start = direct_path_term(run.point).real > POLICY.strong_direct * evaluation.scale
    good_start |= has_penalty(instance) and groups == 1
    if good_start and elements >= POLICY.many_elements and instance.structure.links == 1:
        if groups > 1:
            fewest = max(fewest, POLICY.fewest_good_start + int(groups > POLICY.many_groups))
        return fewest, POLICY.min_increase_good_start
    if _is_grouped_or_shared(cascade):
        fewest = max(fewest, POLICY.fewest_many_maxima)
    return fewest, POLICY.min_increase
