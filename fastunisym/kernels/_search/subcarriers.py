"""The search for a band's surface, on a sample of its subcarriers.

A channel of T taps is smooth over the band, so the mean over a few times T evenly spaced
subcarriers is close to that over all. The search runs on such a sample, and the whole band only
finishes its winner. Whether the sample is a fair one is checked, and not assumed.
"""

from typing import NamedTuple

from .._models.objectives.objective import Structure, new_instance
from .._models.surfaces.cascade import Cascade, from_channel, new_cascade
from .._models.surfaces.mixing import count_taps
from .._numerics.basics import abs2, axpby, copy, norm, page
from .._runtime import Arena, Complex, kernel


class _SamplePolicy(NamedTuple):
    """The size of the sample, and the test of it."""

    per_tap: int = 4  # H has 2T - 1 delays, and the objective has their differences too
    saving: int = 2  # a sample must be this much smaller than the band to repay its own solve
    deviation: float = 0.1  # that of its moments from the band's; a random sample has about 0.5


_POLICY = _SamplePolicy()


@kernel
def sample_size(cascade: Cascade) -> int:
    count = _POLICY.per_tap * count_taps(cascade)
    return count if _POLICY.saving * count <= cascade.instance.structure.links else 0


@kernel
def new_sample(arena: Arena, whole: Cascade, links: int) -> Cascade:
    of, s = whole.instance, whole.instance.structure
    structure = Structure(
        links, s.variable_count, s.transposed, s.spectral, s.scale_free, s.relative, s.streams,
        s.joint, s.separate, s.reciprocal, s.free_elements, False, 0, 0,
    )  # fmt: skip
    nr, nt = (of.direct.columns, of.rows) if s.transposed else (of.rows, of.direct.columns)
    instance = new_instance(arena, of.tables, structure, of.parameters, of.halt, nr, nt)
    sample, instance.reach = new_cascade(arena, instance, whole.sizes, whole.hops), of.reach
    sample.surface_work, sample.tangent_size = whole.surface_work, whole.tangent_size
    sample.phase_count, sample.has_levels = whole.phase_count, whole.has_levels
    return sample


@kernel
def _copy_links(out: Complex, whole: Complex, links: int, count: int) -> None:
    """Copy ``count`` evenly spaced ones of the links that lie on top of each other."""
    rows = out.rows // count
    for k in range(count):
        copy(page(out, k, rows), page(whole, (2 * k + 1) * links // (2 * count), rows))


@kernel
def _deviation(mix: Complex, links: int) -> float:
    """The norm of I - mix^H mix / links."""
    square = 0.0
    for a in range(mix.columns):
        for b in range(mix.columns):
            entry = complex(links * (a == b))
            for i in range(mix.rows):
                entry -= mix.conj[i, a] * mix[i, b]
            square += abs2(entry)
    return square**0.5 / links


@kernel
def draw_sample(cascade: Cascade, whole: Cascade) -> bool:
    """A fair sample has the band's moments. There the mixes are orthonormal on average."""
    instance, of, cascade.reflects = cascade.instance, whole.instance, whole.reflects
    links, count = of.structure.links, instance.structure.links
    instance.norm_bound, instance.gain_unit = of.norm_bound, of.gain_unit
    instance.channel_error = of.channel_error
    _copy_links(instance.direct, of.direct, links, count)
    from_direct, fair = cascade.direct, True
    for mix, source in (cascade.row_mix, whole.row_mix), (cascade.column_mix, whole.column_mix):
        _copy_links(mix, source, links, count)
        fair &= _deviation(mix, count) <= _POLICY.deviation * mix.columns**0.5
    cascade.mixing.prepare(cascade)
    from_channel(cascade, from_direct, instance.direct, True)
    axpby(from_direct, 1.0 / count, -1.0, whole.direct)
    fair &= norm(from_direct) <= _POLICY.deviation * norm(of.direct) / links**0.5
    copy(from_direct, whole.direct)
    return fair
