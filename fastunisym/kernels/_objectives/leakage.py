"""The leakage: the squared norm of the entries of H that join two pairs, with its sign turned.

The task's constants hold each pair's weight, receive antennas and transmit antennas in turn.
"""

from .._algebra.basics import combine, rescale
from .._runtime import Arena, Complex, Real, kernel
from .sample import Sample, Task, blur, conclude, gauge, norm


@kernel
def keep_interference(out: Complex, channel: Complex, task: Task) -> None:
    """out = channel, less the entries that lead from a pair's transmitter to its own receiver."""
    combine(out.parts, 0.0, 1.0, channel.parts)
    row = 0
    for _ in range(task.form.links):
        column = 0
        for pair in range(0, task.constants.size, 3):
            rows, columns = int(task.constants[pair + 1]), int(task.constants[pair + 2])
            for i in range(row, row + rows):
                for j in range(column, column + columns):
                    out[i, j] = 0.0j
            row, column = row + rows, column + columns


@kernel
def new_state(arena: Arena, task: Task) -> Task:
    return task


@kernel
def measure(task: Task, sample: Sample) -> None:
    keep_interference(sample.pull, sample.channel, task)
    rescale(sample.pull, -1.0)
    sample.value = -(norm(sample.pull) ** 2)


@kernel
def differentiate(task: Task, sample: Sample) -> None:
    """Where the leakage vanishes, so would the scale: it has a floor."""
    size, error = norm(sample.pull), blur(task)
    scale = task.reach * (size + 1e-6 * task.reach)
    gauge(sample, scale, scale, error * (2.0 * size + error))


@kernel
def respond(task: Task, sample: Sample) -> None:
    keep_interference(task.response, task.change, task)
    rescale(task.response, -1.0)


@kernel
def advise(task: Task, sample: Sample) -> int:
    """Nothing beats zero. Otherwise, it is convex only if the surface is large enough."""
    return 2 if norm(sample.pull) > 1e-10 * task.reach else -1


@kernel
def report(task: Task, sample: Sample, members: Real) -> None:
    conclude(task, 0.0, -task.worth, 0.0)
