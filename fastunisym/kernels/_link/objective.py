"""What the climbing loops ask of an objective: a module with the members of `Objective`."""

from typing import NamedTuple, Protocol

from .._runtime import RealRow, Record


class Modes(Record):
    """The eigenmodes of a channel: all that an objective sees of it."""

    count: int  # the rows of H
    gains: RealRow  # s: its squared singular values, descending, then zeros up to its columns
    powers: RealRow  # p: one for each mode, unless the objective shares the power out
    transmitters: int  # Nt, which is also the total power
    even: bool  # the powers are to stay at one for now
    faint: bool  # whether the gains add up to less than one, whatever the surface does


class Probe(NamedTuple):
    """What one path f g^H sees of the link, with x = inv(E) f and y = W g."""

    a: float  # f^H inv(E) f
    b: float  # g^H inv(K) g
    c: complex  # f^H W g
    xx: float  # |x|^2
    yy: float  # |y|^2
    yx: complex  # y^H x


class Objective(Protocol):
    """A function of the gains, to be maximized."""

    SCALE_FREE: bool  # its best surface does not depend on the SNR
    RELATIVE: bool  # the threshold of the paper's algorithm is a fraction of the value
    RESTARTS: tuple[int, int]  # on a link prone to several peaks: with a strong direct path, or not

    def value(self, modes: Modes) -> float:
        """Return the value, and set the powers if the objective chooses them."""

    def slope(self, modes: Modes, a: int) -> float:
        """Return the derivative with respect to gain a."""

    def curvature(self, modes: Modes, a: int, b: int) -> tuple[float, float, float]:
        """Return the second-order weights of mode a and column b.

        A step D in the singular bases has the second derivative

            2 sum alpha_ab |D_ab|^2 - 2 sum kappa_ab Re(D_ab D_ba) + sum sharing_ab ds_a ds_b,

        where ds_a is the first-order change of gain a. With w the slopes,

            alpha = (w_a s_a - w_b s_b) / (s_a - s_b),
            kappa = sqrt(s_a s_b) (w_b - w_a) / (s_a - s_b).
        """

    def phase(self, probe: Probe) -> complex:
        """Return the z of modulus one for which H + (z - 1) f g^H is best."""

    def units(self, modes: Modes, worth: float) -> tuple[float, float]:
        """Return the offset and factor that turn a value into what the caller reads."""
