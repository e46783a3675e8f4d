"""Beams to start from: regularized zero forcing (Peel, Hochwald and Swindlehurst, 2005)."""

from ..._numerics.basics import (
    TINY,
    add_row,
    inverse_root,
    norm,
    rescale,
    set_random,
    set_row,
    squared_norm,
)
from ..._runtime import Complex, RealRow, kernel
from ..objectives.gram import Grams, invert

_FAINT = 0.02  # the amplitude of a stream that is off, since one that is zero has no gradient
_LEAST_SPREAD = 0.01  # so that no two beams are alike, and none is zero


@kernel
def force_zeros(
    beams: Complex, grams: Grams, channel: Complex, amplitudes: RealRow, noise: float,
    spread: float, seed: int,
) -> None:  # fmt: skip
    """Aim each stream's beam, a row, at the receiver of its number. They have the norm one in all.

    The beams spare the receivers whose amplitude is not zero, and have this much of a random part.
    """
    for k in range(channel.rows):
        set_row(grams.matrices[k], inverse_root(noise) * (amplitudes[k] > 0.0), channel[k])
    invert(grams, 0, channel.rows)
    set_random(beams, seed)
    for j in range(beams.rows):
        set_row(beams[j], max(spread, _LEAST_SPREAD), beams[j])
        if j < channel.rows:
            add_row(
                beams[j], inverse_root(squared_norm(grams.filters[j]) + TINY), grams.filters[j].conj
            )
        set_row(
            beams[j], max(amplitudes[j], _FAINT) * inverse_root(squared_norm(beams[j])), beams[j]
        )
    rescale(beams, 1.0 / norm(beams))
