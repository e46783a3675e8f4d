"""What a study consists of."""

import dataclasses
from collections.abc import Iterator, Sequence

from .. import _checks
from .._model.scenario import Scenario
from ._trial import METHODS, Trial

DIRECT_EXPONENTS = {"direct": 3.75, "blocked": 8.0}
CONVERGENCE_ELEMENTS = 64


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The sizes and methods to compare. The defaults are the paper's.

    Parameters
    ----------
    sizes, draws, power_dbm, seed
        The values of M, the links drawn for each, the total transmit power, and the seed.
    methods
        Any of "auto", "phases" (Algorithm 1 at full size), and the three baselines' names.
    start : {"closed-form", "random"}
        Where Algorithm 1 and the iterative baselines begin.
    tol
        The threshold of Algorithm 1 and of the unitary ascent. Takagi-MM keeps its own.
    mm_budget
        Takagi-MM's iterations on each link. It is not a time, so that results repeat.
    starts
        The random starts of the convergence plot.
    """

    sizes: Sequence[int] = (8, 16, 32, 64, 128)
    draws: int = 200
    power_dbm: float = 0.0
    seed: int = 0
    methods: Sequence[str] = tuple(METHODS)
    start: str = "closed-form"
    tol: float = 1e-3
    mm_budget: int = 2000
    starts: int = 10

    def __post_init__(self) -> None:
        names = [self.methods] if isinstance(self.methods, str) else self.methods
        checked = {
            "sizes": tuple(sorted({_checks.count("sizes", size) for size in self.sizes})),
            "draws": _checks.count("draws", self.draws),
            "power_dbm": float(Scenario(power_dbm=self.power_dbm).power_dbm),
            "seed": _checks.count("seed", self.seed, 0),
            "methods": tuple(dict.fromkeys(_checks.choice("methods", m, METHODS) for m in names)),
            "start": _checks.choice("start", self.start, ("closed-form", "random")),
            "tol": _checks.real("tol", self.tol, 0.0),
            "mm_budget": _checks.count("mm_budget", self.mm_budget),
            "starts": _checks.count("starts", self.starts),
        }
        for name, value in checked.items():
            if value == ():
                raise ValueError(f"{name} must not be empty")
            object.__setattr__(self, name, value)

    @property
    def runs(self) -> int:
        """The number of solver runs."""
        return sum(1 for _ in trials(self))


def convergence_trials(settings: Settings) -> Iterator[Trial]:
    """Algorithm 1 on one link, from each random start."""
    link = DIRECT_EXPONENTS["direct"], CONVERGENCE_ELEMENTS, settings.power_dbm, settings.seed, 0
    for start in range(1, settings.starts + 1):
        yield Trial("phases", *link, start, settings.tol, None, True)


def point_trials(settings: Settings, path: str, elements: int, method: str) -> Iterator[Trial]:
    """One method on each draw of one size. Each trial holds only what its method depends on."""
    iterative = method in ("phases", "takagi_mm", "unitary_projected")
    start = int(iterative and settings.start == "random")
    tol = settings.tol if method in ("phases", "unitary_projected") else None
    budget = settings.mm_budget if method == "takagi_mm" else None
    name = "bound_rate" if method == "bound" else method  # old journals have another "bound"
    for draw in range(settings.draws):
        link = DIRECT_EXPONENTS[path], elements, settings.power_dbm, settings.seed, draw
        yield Trial(name, *link, start, tol, budget, False)


def points(settings: Settings) -> Iterator[tuple[str, int, str]]:
    """The path, size and method of each point. A blocked path has no low_cost."""
    direct = [*settings.methods, "bound"]
    blocked = [method for method in direct if method != "low_cost"]
    for elements in settings.sizes:
        yield from (("direct", elements, method) for method in direct)
        yield from (("blocked", elements, method) for method in blocked)


def trials(settings: Settings) -> Iterator[Trial]:
    """Every trial of the study."""
    yield from convergence_trials(settings)
    for point in points(settings):
        yield from point_trials(settings, *point)
