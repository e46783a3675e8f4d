"""What the driver's stages work on, and how they ask for machine code and memory."""

from typing import NamedTuple, Protocol

from .._numerics.arrays import (
    Blocks,
    GivenBlocks,
    GivenMatrix,
    GivenPairs,
    GivenVector,
    Matrix,
    Vector,
)
from .._runtime import Arena, Integers, RealRow, Record, bind, interface, kernel
from .._runtime.addresses import complexes, read_only, reals
from .._search.team import Team
from .._status import NEEDS_MORE, OK
from .._table import Traits

# The pieces of machine code, by their places in a table of addresses. A front end fills in the
# first five, with zero for what its problem lacks, and the rest at the latest when it is asked.
VARIABLES, SELECTION, PENALTY, TERMS, MULTIPLIER_METHOD = OWN_PIECES = range(5)
OBJECTIVE, WITHOUT_MODES, PHASE_STEP, MIXING, SAMPLER, LANE_MODES = range(5, 11)
STARTED_STAGE, CIRCUIT_STAGE, BAND_STAGE, LINK_STAGE, THETA_PATH, CIRCUIT_PATH = range(11, 17)
# The routes. Each is a layout of the surface with a local solver, and has a `WarmStarter` too.
DENSE, BLOCKS, LANES, THIN, UNITARY, UNITARY_LANES = range(17, 23)
SMOOTH_CIRCUIT, CIRCUIT_LANES, SWEPT_CIRCUIT = range(23, 26)
PHASES, TAKAGI_MM, UNITARY_PROJECTED, LOW_COST, _END = range(26, 31)
TO_WARM_STARTER = _END - DENSE
PIECES = _END + TO_WARM_STARTER

AUTO = 0  # the method that leaves the route to the driver


class Options(NamedTuple):
    """How a link is to be solved."""

    method: int  # `AUTO`, or a route
    tol: float
    max_iter: int
    restarts: int
    group_size: int
    links: int  # that share the surface
    reciprocal: bool
    reduce: bool
    circuit: int  # the address of its `Netlist`, or past that stage of its `Description`; or zero


class Callee(NamedTuple):
    """The address of a user-defined objective, its first argument, and -1 to minimize it."""

    function: int
    context: int
    sign: float


BUILT_IN = Callee(0, 0, 1.0)


class Job(Record):
    """What all stages of one link share. Taking memory only counts on, so it also measures."""

    problem: Traits
    callee: Callee
    weights: GivenVector  # of the users or pairs, of any size
    rates: GivenVector
    antennas: GivenPairs
    code: Integers
    halt: RealRow
    team: Team
    memory: int
    capacity: int  # in words
    budget: int  # see `Instance`
    used: int = 0
    words: int = 0  # the most that have been needed at once
    missing: int = 0  # a piece that is needed and not there


class Channels(Record):
    """One link. Those that share a surface lie on top of each other, and each has its SNR.

    Past the band's stage they have one SNR, and are `separate` or mixed from shared hops.
    """

    hd: GivenMatrix
    f: GivenMatrix
    g: GivenMatrix
    snr: GivenVector
    f_mix: GivenMatrix
    g_mix: GivenMatrix
    separate: bool = False


class Start(Record):
    """A surface in compact form, and the outputs that go with it. What is absent is empty."""

    reflectors: GivenBlocks
    cores: GivenBlocks
    outputs: GivenVector


class Answer(Record):
    """The arrays that a stage fills in, and its figures in the caller's units.

    A surface of a lower order than there is room for fills the first rows and columns. A circuit's
    one core is the row of its settings. With no history, a stage only finds out what it needs.
    """

    reflectors: Blocks
    cores: Blocks
    outputs: Vector
    history: Vector
    value: float = 0.0
    rate: float = 0.0
    roundoff: float = 0.0  # a value that differs by more surely is another
    gradient_norm: float = 0.0
    iterations: int = 0
    is_highest: bool = False  # no search can find a higher maximum
    order: int = 0
    needed_order: int = 0  # the room that the cores need,
    needed_reflectors: int = 0  # and how many reflectors


@interface
class Stage(Protocol):
    """A step of the driver."""

    def solve(
        self, job: Job, options: Options, channels: Channels, start: Start, answer: Answer
    ) -> int:
        """Fill in the answer, and return a status."""


@kernel
def address_of(job: Job, piece: int) -> int:
    """Return the address of a piece's table. If it is not there, ask for it."""
    if not job.code[piece]:
        job.missing = piece
    return job.code[piece]


@kernel
def take(job: Job, words: int) -> int:
    """Return the address of this many words. They are there only if the job `is_supplied`."""
    job.used += words
    job.words = max(job.words, job.used)
    return job.memory + 8 * (job.used - words)


@kernel(inline=True)
def take_matrix(job: Job, rows: int, columns: int) -> Matrix:
    """`take`, for a complex matrix."""
    return complexes(take(job, 2 * rows * columns), (rows, columns))


@kernel(inline=True)
def is_supplied(job: Job) -> bool:
    """Whether it has all the memory and all the code that it has asked for."""
    return job.words <= job.capacity and not job.missing


@kernel(inline=True)
def scratch(job: Job) -> Vector:
    """The memory that is not taken, for a kernel that then calls `used_scratch`."""
    return reals(job.memory + 8 * job.used, (max(job.capacity - job.used, 0),))


@kernel(inline=True)
def used_scratch(job: Job, words: int) -> bool:
    """Note that this much of it was needed, and return whether the job `is_supplied`."""
    job.words = max(job.words, job.used + words)
    return is_supplied(job)


@kernel(inline=True)
def has_failed(status: int) -> bool:
    """Whether the link has no answer, whatever more the job may be given."""
    return status < OK and status != NEEDS_MORE


@kernel
def run_stage(
    job: Job, piece: int, options: Options, channels: Channels, start: Start, answer: Answer
) -> int:
    """`Stage.solve`. The memory that the stage takes is free again afterwards."""
    if not address_of(job, piece):
        return NEEDS_MORE
    used, stage = job.used, bind(Stage, job.code[piece])
    status = stage.solve(job, options, channels, start, answer)
    job.used = used
    return status


@kernel(inline=True)
def stage_for(options: Options) -> int:
    """The first stage for such links, but for that of a start."""
    return CIRCUIT_STAGE if options.circuit else BAND_STAGE if options.links > 1 else LINK_STAGE


@kernel
def no_start(arena: Arena) -> Start:
    """The start of a link that has none."""
    blocks = read_only(complexes(0, (0, 0, 0)))
    return Start(arena, blocks, blocks, read_only(reals(0, (0,))))
