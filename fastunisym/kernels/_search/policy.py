"""How many restarts the default makes, and how early a solve is pruned.

By default the restarts go on while another is expected to gain enough: the more the maxima differ,
the more there are. That is a sequential stopping rule, as surveyed by Boender and Romeijn (1995).
"""

from typing import NamedTuple

from .._contracts.cascade import Cascade
from .._contracts.objective import GLOBAL_MAXIMUM
from .._methods.local import LocalSolve
from .._methods.steps import direct_term
from .._runtime import kernel


class _Policy(NamedTuple):
    """They were fitted on random links of many shapes, sizes and powers."""

    # The objective names the fewest. A surface with little freedom has many more maxima, and too
    # few samples would miss their spread. One with fewer elements than antennas has the most.
    fewest_constrained: int = 8
    fewest_tiny: int = 16
    tiny: tuple[int, int] = 4, 16  # so few elements always count as that, and more never do
    # Without symmetry, the singular values of one link have had one maximum in all trials. Other
    # problems have several, some below the reciprocal optimum, with which users will compare them.
    fewest_unitary: int = 8
    # Where somebody is not served, the maxima of one set of users differ as much as the sets do.
    # So the restarts cycle through the incumbent's users, a runner-up's, their own choice, another
    # runner-up's.
    cycling: int = 12
    runners_up: int = 4
    most: int = 40  # in one round, which bounds the time; a change of users brings a second
    # The next restart wins with a chance of about 1 / n, and then gains about the mean shortfall
    # from the incumbent. They stop when the root mean square of that is this share of the value.
    min_increase: float = 1.2e-3
    # With many elements and a strong direct path, the closed form is a far better start than the
    # random ones, whose shortfall then overstates what they can gain. So it is for a fully
    # connected surface that is carried up from a low SNR, where the direct path always counts.
    fewest_with_direct: int = 2
    many_elements: int = 64
    many_groups: int = 128  # more than these have enough maxima for one more restart
    strong_direct: float = 0.02  # its share of the scale
    min_increase_with_direct: float = 6e-3
    # A circuit is constrained too. With many parts its maxima lie close, and each solve is long.
    many_parts: int = 256
    fewest_with_many_parts: int = 3
    moves: int = 16  # to a better neighbour, one after the other
    # How close to its end a solve must be, over the scale, for its estimate to be trusted. The
    # further the maxima lie apart, the sooner a solve can be told from the incumbent.
    trusted_constrained: float = 1e-2
    trusted_circuit: float = 5e-2
    trusted_spectral: float = 1e-5
    trusted: float = 1.5e-3
    negligible: float = 5e-5  # of the scale; or at most a tenth of what is trusted


POLICY = _Policy()


@kernel(inline=True)
def trusted_share(cascade: Cascade) -> float:
    """How close to its end, over the scale, a solve must be for its estimate to be trusted."""
    if cascade.instance.parameters.circuit:
        return POLICY.trusted_circuit
    if cascade.sizes.groups > 1 or cascade.instance.structure.links > 1:
        return POLICY.trusted_constrained
    return POLICY.trusted_spectral if cascade.instance.structure.spectral else POLICY.trusted


@kernel
def default_restarts(run: LocalSolve) -> tuple[int, float]:
    """The fewest restarts that the first maximum calls for, and the least expected increase."""
    cascade, evaluation = run.cascade, run.point.evaluation
    instance, groups = cascade.instance, cascade.sizes.groups
    elements, antennas = groups * cascade.sizes.size, instance.rows + instance.direct.columns
    constrained = instance.structure.links > 1 or groups > 1
    count = instance.objective.restarts(evaluation)
    if instance.parameters.circuit and count != GLOBAL_MAXIMUM:
        if cascade.angles > POLICY.many_parts:
            return POLICY.fewest_with_many_parts, 2.0 * POLICY.min_increase
        return POLICY.fewest_constrained, POLICY.min_increase
    free = not (instance.reciprocal or constrained)
    if count == GLOBAL_MAXIMUM or (free and elements >= antennas and instance.structure.spectral):
        return 0, POLICY.min_increase
    if elements <= min(max(antennas - 1, POLICY.tiny[0]), POLICY.tiny[1]):
        return max(count, POLICY.fewest_tiny), POLICY.min_increase
    count = max(count, POLICY.fewest_unitary * free)
    strong = direct_term(run.point).real > POLICY.strong_direct * evaluation.scale
    strong |= instance.tables.penalty != 0 and groups == 1
    if strong and elements >= POLICY.many_elements and instance.structure.links == 1:
        fewest = POLICY.fewest_with_direct * (groups > 1) + (groups > POLICY.many_groups)
        return max(count, fewest), POLICY.min_increase_with_direct
    return max(count, POLICY.fewest_constrained * constrained), POLICY.min_increase
