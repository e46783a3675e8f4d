"""The table of options.

The command's flags and Python's checks read it. ``python -m tests.generated`` writes the C struct,
the MEX parser's list and the manual's tables from it, and a test holds the signatures to it.
"""

from typing import Any, NamedTuple

from ._solvers import newton

# A choice is one of some words, and the front ends each convert an "other" in their own way.
REAL, WHOLE, FLAG, CHOICE, REALS, WHOLES, PAIRS, OTHER = (
    "real", "whole", "flag", "choice", "reals", "wholes", "pairs", "other"
)  # fmt: skip


class Option(NamedTuple):
    """A row of the table."""

    name: str  # Python's keyword. MATLAB's is the same in camel case
    kind: str
    default: Any  # a value, or words
    flag: str  # the command's, if it has one, and what follows it
    meaning: str
    problems: tuple[str, ...] = ()  # that take it, unless all do
    otherwise: str = ""  # why another problem does not
    least: int = 0  # of a number

    @property
    def unset(self) -> Any:
        """The keyword's default."""
        return self.default if self.kind in (FLAG, CHOICE) else None


_SPECTRAL = "rate", "mse", "gain", "capacity"
_DESIGNS, _UNCONSTRAINED = ("downlink", "received_power"), "takes no constraints"

# fmt: off
# Further receivers, as the last rows of H. Python has `limits` and `target` in their place.
OF_RECEIVERS = (
    Option("limit_rows", WHOLES, "none", "--limit-rows N",
           "the rows of each receiver whose power is limited; in H they follow the users'",
           _DESIGNS, _UNCONSTRAINED, 1),
    Option("at_least", REALS, "none", "--at-least P",
           "the least that each of those hears, over the noise, or one for all; NaN for none",
           _DESIGNS, _UNCONSTRAINED),
    Option("at_most", REALS, "none", "--at-most P", "the most that each hears, likewise",
           _DESIGNS, _UNCONSTRAINED),
    Option("target_rows", WHOLE, "none", "--target-rows N",
           "the rows of the target, which are the last of H",
           ("received_power",), "has no target", 1),
)
# Those of every front end, in the order of the C struct, which may only grow at its end.
COMPILED = (
    Option("tol", REAL, newton.TOL, "--tol X",
           "the gradient at which to stop, over the objective's scale; 1e-7 for a circuit"),
    Option("max_iter", WHOLE, newton.MAX_ITER, "--max-iter N",
           "the most iterations of each local solve; 2000 for a circuit"),
    Option("restarts", WHOLE, "automatic", "--restarts N",
           "more local solves, in search of a higher maximum; 0 is a single one"),
    Option("group_size", WHOLE, "M", "--group-size K",
           "connect the elements in groups of this size, which divides M; 1 is diagonal", least=1),
    Option("shared_axis", OTHER, "none", "--shared-axis N",
           "the batch axis whose links share one surface",
           (*_SPECTRAL, "downlink", "uplink", "pairs", "leakage", "received_power", "custom",
            "design"),
           "does not model users who trade rate between subcarriers"),
    Option("weights", REALS, "ones", "--weights W", "a number for each user or pair, as in 0.5 1 2",
           ("downlink", "uplink", "pairs"), "is not a sum of users' rates"),
    Option("pairs", PAIRS, "none", "--pairs NRxNT",
           "each pair's receive and transmit antennas, which split the rows and columns of H",
           ("pairs", "leakage"), "has no transmitter-receiver pairs", 1),
    Option("start", OTHER, "none", "--start RESULT_FILE",
           "one more start: a theta, a circuit's settings, or an earlier result"),
    Option("reciprocal", FLAG, True, "--non-reciprocal",
           "whether theta must be symmetric as well as unitary"),
    Option("precode", FLAG, False, "--precode", "whether each pair also chooses its precoder",
           ("pairs",), "has no pairs that could choose their precoders"),
    Option("users", WHOLES, "one each", "--antennas N",
           "each user's antennas, as in 2 2 1, which split the rows of H",
           _DESIGNS, "does not split the rows of H among users with several antennas", 1),
    Option("rates", REALS, "none", "--rates R", "a rate in bit/s/Hz for each user, or one for all",
           ("power",), "takes no rates that must be reached"),
    Option("surface", OTHER, "none", "--surface RESULT_FILE",
           "a surface to hold as it is; only the precoder, powers or covariance are optimized"),
    Option("circuit", OTHER, "none", "--circuit WIRING", "the circuit whose parts are tuned"),
    Option("min_rates", REALS, "none", "--min-rates R",
           "a floor under each user's rate in bit/s/Hz, or one for all", _DESIGNS, _UNCONSTRAINED),
    Option("antenna_power", REALS, "none", "--antenna-power P",
           "a cap on each transmit antenna's power, or one for all; 1 is an even share",
           _DESIGNS, _UNCONSTRAINED),
    Option("shared_precoder", FLAG, False, "--shared-precoder",
           "whether the links that share the surface share one precoder too",
           _DESIGNS, "has no precoder that links could share"),
    *OF_RECEIVERS,
    Option("bits", WHOLE, "none", "--bits N",
           "a diagonal surface whose elements each take one of 2^N evenly spaced phases", least=1),
    Option("states", OTHER, "none", "--states X",
           "a diagonal surface whose elements each take one of these reflection coefficients; "
           "over a band, there may be a row for each link"),
)
OPTIONS = {option.name: option for option in (
    *(option for option in COMPILED if option not in OF_RECEIVERS),
    Option("limits", OTHER, "none", "", "bounds on what further receivers hear", _DESIGNS),
    Option("target", OTHER, "none", "", "the channels (hd, f) of the receiver whose power counts",
           ("received_power",)),
    Option("coupling", OTHER, "none", "", "the model of coupled elements whose channels these are"),
    Option("method", CHOICE, "auto", "--method NAME",
           "auto takes Newton steps, and phases is the paper's Algorithm 1",
           _SPECTRAL, "has only Newton's method"),
    Option("reduce", FLAG, True, "--no-reduce",
           "whether to work only in the directions that the channels reach",
           _SPECTRAL, "always works in the directions that the channels reach"),
    Option("covariance", OTHER, "identity", "--covariance NAME",
           "a fixed transmit covariance, over one antenna's power; it may be singular",
           _SPECTRAL[:3], "takes no fixed transmit covariance"),
    Option("workers", WHOLE, "usable cores", "--workers N",
           "threads for a batch, or for the restarts of one long solve", least=1),
    Option("progress", OTHER, "none", "",
           "called with each number of newly finished links; in a band, also with 0"),
)}
FLAGGED = tuple(option for option in (*OPTIONS.values(), *OF_RECEIVERS) if option.flag)
# What describes a circuit, for the command and for MATLAB. Python has `Circuit` and its parts.
OF_CIRCUIT = (
    Option("width", WHOLE, "2 min(Nr, Nt) - 1", "--width N", "the width of a stem or a band"),
    Option("part", CHOICE, "reactance", "--part KIND", "reactance or varactor"),
    Option("z0", REAL, 50.0, "--z0 OHMS", "the reference impedance, in ohms"),
    Option("q", REAL, float("inf"), "--q Q", "a reactance's quality factor"),
    Option("resistance", REAL, 1.0, "--resistance OHMS", "a varactor's resistance, in ohms"),
    Option("l1", REAL, 6e-9, "--l1 HENRIES", "the inductance in parallel with it, in henries"),
    Option("l2", REAL, 0.7e-9, "--l2 HENRIES", "the inductance in series with it, in henries"),
    Option("capacitance", REALS, (0.35e-12, 3.2e-12), "--capacitance FARADS",
           "a varactor's lowest and highest setting, in farads"),
    Option("levels", REALS, "any", "--levels X",
           "the only settings: siemens for a reactance, and farads for a varactor"),
    Option("frequency", REALS, "none", "--frequency HZ",
           "in hertz, such as 2.4e9: one, or for varactors one for each subcarrier"),
)
# fmt: on
