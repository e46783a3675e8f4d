"""Answers that a stage keeps for itself: as the start of another solve, or to compare them."""

from .._numerics.arrays import Blocks, GivenBlocks
from .._runtime import Arena, kernel
from .._runtime.addresses import complexes, read_only, reals
from .._status import OK
from .job import Answer, Channels, Job, Options, Start, has_failed, is_supplied, run_stage, take


@kernel
def _new_blocks(job: Job, groups: int, rows: int, columns: int) -> Blocks:
    return complexes(take(job, 2 * groups * rows * columns), (groups, rows, columns))


@kernel
def probe(arena: Arena, like: Answer) -> Answer:
    """An answer without a history, with which a stage only finds out what it needs."""
    return Answer(arena, like.reflectors, like.cores, like.outputs, like.history[:0])


@kernel
def answer_like(arena: Arena, job: Job, like: Answer) -> Answer:
    """Room for another answer of these shapes, with only the first value of its history."""
    (groups, rows, size), (_, core_rows, order) = like.reflectors.shape, like.cores.shape
    reflectors = _new_blocks(job, groups, rows, size)
    cores = _new_blocks(job, groups, core_rows, order)
    outputs = reals(take(job, like.outputs.size), like.outputs.shape)
    history = reals(take(job, 1), (min(like.history.size, 1),))
    return Answer(arena, reflectors, cores, outputs, history)


@kernel
def copy_outputs(answer: Answer, other: Answer) -> None:
    """Take the other's outputs. After a failure, they have the channel at which it came."""
    for j in range(answer.outputs.size):
        answer.outputs[j] = other.outputs[j]


@kernel
def run_for(
    answer: Answer, job: Job, stage: int, options: Options, channels: Channels, start: Start,
    other: Answer,
) -> int:  # fmt: skip
    """Run a stage into another answer. If it fails, the link's own answer says where."""
    status = run_stage(job, stage, options, channels, start, other)
    if has_failed(status) and other.history.size and is_supplied(job):
        copy_outputs(answer, other)
        answer.iterations = other.iterations
    return status


@kernel
def solve_aside(
    arena: Arena, job: Job, stage: int, options: Options, channels: Channels, start: Start,
    like: Answer,
) -> tuple[int, Answer]:  # fmt: skip
    """Run a stage into an ideal surface's answer of just the size that it asks for."""
    asked, size = probe(arena, like), options.group_size
    run_stage(job, stage, options, channels, start, asked)
    groups, order = channels.f.shape[1] // size, asked.needed_order
    asked.reflectors = complexes(0, (groups, asked.needed_reflectors, size))
    asked.cores, asked.history = complexes(0, (groups, order, order)), like.history
    found = answer_like(arena, job, asked)
    return run_for(like, job, stage, options, channels, start, found), found


@kernel
def as_start(arena: Arena, answer: Answer) -> Start:
    """An answer that fills its arrays, as the start of another solve."""
    reflectors, cores = read_only(answer.reflectors), read_only(answer.cores)
    return Start(arena, reflectors, cores, read_only(answer.outputs))


@kernel
def is_better(job: Job, answer: Answer, than: Answer, margin: float) -> bool:
    """With a user out of reach, every surface's lowest rate is zero, and their sum decides."""
    increase = (answer.value - than.value) * (-1.0 if job.problem.minimizes else job.callee.sign)
    return increase > margin or (answer.value == than.value == 0.0 and answer.rate > than.rate)


@kernel
def copy_blocks(out: Blocks, blocks: Blocks | GivenBlocks) -> None:
    """Copy as much as both have room for."""
    for group in range(len(out)):
        for i in range(min(out.shape[1], blocks.shape[1])):
            for j in range(min(out.shape[2], blocks.shape[2])):
                out[group, i, j] = blocks[group, i, j]


@kernel
def keep_better(
    arena: Arena, job: Job, stage: int, options: Options, channels: Channels, start: Start,
    answer: Answer, status: int,
) -> int:  # fmt: skip
    """Run a stage for a link that has an answer with this status. Return that of the better one.

    A move to the new one counts as an iteration. While the job `NEEDS_MORE`, this only measures.
    """
    if has_failed(status):
        return status
    other = answer_like(arena, job, answer)
    other = other if status >= OK and is_supplied(job) else probe(arena, other)
    found = run_for(answer, job, stage, options, channels, start, other)
    answer.needed_order = max(answer.needed_order, other.needed_order)
    answer.needed_reflectors = max(answer.needed_reflectors, other.needed_reflectors)
    if status < OK or found < OK:
        return status if status < OK else found
    if not is_better(job, other, answer, other.roundoff):
        return status
    copy_blocks(answer.reflectors, other.reflectors)
    copy_blocks(answer.cores, other.cores)
    copy_outputs(answer, other)
    answer.value, answer.rate, answer.order = other.value, other.rate, other.order
    answer.gradient_norm, answer.is_highest = other.gradient_norm, other.is_highest
    answer.roundoff = other.roundoff
    answer.iterations = min(answer.iterations + 1, options.max_iter)
    if answer.iterations < answer.history.size:
        answer.history[answer.iterations] = other.value
    return found
