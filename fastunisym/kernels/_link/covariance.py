"""The transmit covariance that goes with a solved link."""

from typing import Any

from .._algebra.basics import TINY, scaled, set_identity
from .._algebra.jacobi import EXACT, normalize, orthogonalize
from .._runtime import kernel
from .point import form_channel, multiply_blocks
from .run import Run


@kernel
def store_covariance(out: Any, run: Run) -> None:
    """out = V diag(p) V^H, with V the channel's singular vectors at the transmitter."""
    link, modes, trial = run.link, run.point.modes, run.trial
    multiply_blocks(trial.turned, link.paths, run.point.factor, link.groups)
    form_channel(link, trial)
    set_identity(trial.triangle, 1.0)
    orthogonalize(trial.channel, trial.triangle, trial.modes.gains, EXACT)
    normalize(trial.channel, trial.modes.gains)
    silent = not trial.modes.gains[0] > TINY  # then any covariance is as good
    for i in range(out.shape[0]):
        for j in range(out.shape[0]):
            entry = 0.0j
            for a in range(modes.count):
                if link.transposed:
                    entry += scaled(
                        trial.triangle[a, i] * trial.triangle.conj[a, j], modes.powers[a]
                    )
                else:
                    entry += scaled(trial.channel.conj[a, i] * trial.channel[a, j], modes.powers[a])
            out[i, j] = 1.0 * (i == j) if silent else entry
