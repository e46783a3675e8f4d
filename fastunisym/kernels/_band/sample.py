"""The search for a band's surface, on a sample of its subcarriers.

A channel of T taps is smooth over the band, so the mean over a few times T evenly spaced
subcarriers is close to that over all. The multistart runs on such a sample, and the whole band only
finishes its winner. Whether the sample is a fair one is checked, and not assumed.
"""

from typing import NamedTuple

from .._algebra.basics import axpby, copy, multiply_add, norm, page, set_identity
from .._contracts.cascade import Cascade, from_channel, new_cascade
from .._contracts.objective import Structure, new_instance
from .._contracts.sample import Sample
from .._contracts.surface import Iterate, new_iterate
from .._runtime import Arena, Complex, kernel, new_complex, window
from .mixing import count_taps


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
def new_sample(arena: Arena, whole: Cascade, point: Iterate, links: int) -> Sample:
    of, s = whole.instance, whole.instance.structure
    count = s.variable_count
    structure = Structure(
        links, count, s.transposed, s.spectral, s.scale_free, s.relative, s.streams, False
    )
    nr, nt = (of.direct.columns, of.rows) if s.transposed else (of.rows, of.direct.columns)
    instance = new_instance(arena, of.tables, structure, of.parameters, of.halt, nr, nt)
    instance.reciprocal = of.reciprocal
    cascade, order = new_cascade(arena, instance, whole.sizes, whole.hops), whole.direct.columns
    cascade.surface_work, cascade.tangent_size = whole.surface_work, whole.tangent_size
    cascade.phase_count = whole.phase_count
    first = new_iterate(arena, cascade, point.coordinates, point.state)
    second = new_iterate(arena, cascade, point.coordinates, point.state)
    return Sample(arena, cascade, first, second, new_complex(arena, order, order))


@kernel
def _copy_links(out: Complex, whole: Complex, links: int, count: int) -> None:
    """Copy ``count`` evenly spaced ones of the links that lie on top of each other."""
    rows = out.rows // count
    for k in range(count):
        copy(page(out, k, rows), page(whole, (2 * k + 1) * links // (2 * count), rows))


@kernel
def draw_sample(sample: Sample, whole: Cascade) -> bool:
    """A fair sample has the band's moments. There the mixes are orthonormal on average."""
    cascade, instance, of = sample.cascade, sample.cascade.instance, whole.instance
    links, count = of.structure.links, instance.structure.links
    instance.norm_bound, instance.gain_unit = of.norm_bound, of.gain_unit
    instance.channel_error = of.channel_error
    _copy_links(instance.direct, of.direct, links, count)
    from_direct, fair = cascade.direct, True
    for mix, source in (cascade.row_mix, whole.row_mix), (cascade.column_mix, whole.column_mix):
        _copy_links(mix, source, links, count)
        moments = window(sample.moments, 0, 0, mix.columns, mix.columns)
        set_identity(moments, 1.0)
        multiply_add(moments, 1.0, -1.0 / count, mix.H, mix)
        fair &= norm(moments) <= _POLICY.deviation * mix.columns**0.5
    cascade.mixing.prepare(cascade)
    from_channel(cascade, from_direct, instance.direct, True)
    axpby(from_direct, 1.0 / count, -1.0, whole.direct)
    fair &= norm(from_direct) <= _POLICY.deviation * norm(of.direct) / links**0.5
    copy(from_direct, whole.direct)
    return fair
