"""A band's problem on some of its links, which stands in for the whole during the search."""

from typing import Protocol

from .._runtime import Arena, Complex, Record, interface
from .cascade import Cascade
from .surface import Iterate


class Sample(Record):
    """The smaller problem. It shares the surface's workspace with the whole."""

    cascade: Cascade
    point: Iterate
    trial: Iterate
    moments: Complex  # scratch


@interface
class Sampler(Protocol):
    """The kernels of the module that draws such a sample."""

    def sample_size(self, cascade: Cascade) -> int:
        """Return the number of links in the sample, or zero if the band is too short for one."""

    def new_sample(self, arena: Arena, whole: Cascade, point: Iterate, links: int) -> Sample:
        """Allocate a sample of this many links."""

    def draw_sample(self, sample: Sample, whole: Cascade) -> bool:
        """Fill it from the scaled band, and return whether it is a fair one."""
