"""The weighted sum rate of pairs: the log det of what a receiver hears, less its interference's.

The task's constants are those of `leakage`.
"""

from .._algebra.basics import add_row, combine, copy, dot, set_row
from .._runtime import Arena, Complex, Real, Record, kernel, new_complex, new_real
from .gram import Grams, follow, invert, new_grams
from .leakage import keep_interference
from .sample import BITS, EPSILON, Sample, Task, blur, conclude, gauge, norm


class Pairs(Record):
    """The two matrices of each pair, and its rate, in nats, in a row for each link."""

    heard: Grams
    interference: Grams
    rates: Real
    change: Complex
    moved: Complex
    terms: float = 0.0  # the weighted sum of all the log dets, whose rounding the value has


@kernel
def new_state(arena: Arena, task: Task) -> Pairs:
    (rows, columns), tallest = task.direct.shape, task.rows
    return Pairs(
        arena,
        heard=new_grams(arena, rows, tallest, columns),
        interference=new_grams(arena, rows, tallest, columns),
        rates=new_real(arena, task.form.links, task.constants.size // 3),
        change=new_complex(arena, rows, columns),
        moved=new_complex(arena, tallest, columns),
    )


@kernel(inline=True)
def _pair(task: Task, index: int) -> tuple[float, int]:
    """A pair's weight and its number of rows."""
    return task.constants[3 * index], int(task.constants[3 * index + 1])


@kernel
def measure(state: Pairs, sample: Sample) -> None:
    copy(state.heard.matrices, sample.channel)
    keep_interference(state.interference.matrices, sample.channel, sample.task)
    top, sample.value, state.terms = 0, 0.0, 0.0
    for link in range(state.rates.rows):
        for k in range(state.rates.columns):
            weight, n = _pair(sample.task, k)
            heard = invert(state.heard, top, n)
            state.rates[link, k] = heard - invert(state.interference, top, n)
            sample.value += weight * state.rates[link, k]
            top, state.terms = top + n, state.terms + 2.0 * weight * heard


@kernel
def differentiate(state: Pairs, sample: Sample) -> None:
    top, scale, heaviest, slopes = 0, 0.0, 0.0, 0.0
    for _ in range(state.rates.rows):
        for k in range(state.rates.columns):
            weight, n = _pair(sample.task, k)
            for i in range(top, top + n):
                set_row(sample.pull[i], weight, state.heard.filters[i])
                share = dot(sample.pull[i].conj, sample.channel[i]).real
                add_row(sample.pull[i], -weight, state.interference.filters[i])
                scale, heaviest = scale + share, max(heaviest, share)
            slopes += weight * norm(state.heard.filters[top : top + n])
            slopes += weight * norm(state.interference.filters[top : top + n])
            top += n
    blurred = 2.0 * blur(sample.task) * slopes + 4.0 * EPSILON * state.terms
    gauge(sample, scale, state.rates.rows * heaviest, blurred)


@kernel
def respond(state: Pairs, sample: Sample) -> None:
    task, top = sample.task, 0
    keep_interference(state.change, task.change, task)
    for _ in range(state.rates.rows):
        for k in range(state.rates.columns):
            weight, n = _pair(task, k)
            response = task.response[top : top + n]
            follow(state.heard, top, task.change[top : top + n], response)
            follow(state.interference, top, state.change[top : top + n], state.moved[:n])
            combine(response.parts, weight, -weight, state.moved.parts)
            top += n


@kernel
def advise(state: Pairs, sample: Sample) -> int:
    return 4


@kernel
def report(state: Pairs, sample: Sample, members: Real) -> None:
    """The members are the pairs' rates."""
    task, nats = sample.task, 0.0
    for link in range(state.rates.rows):
        for k in range(state.rates.columns):
            rate = task.shrink * max(state.rates[link, k], 0.0)
            members[link, k], nats = BITS * rate, nats + rate
    conclude(task, 0.0, BITS * task.worth, nats)
