"""A circuit as the caller describes it. Admittances are in units of 1 / z0.

Each part is set by an angle, whose tangent is about its susceptance. The admittance of any part
with one tunable element is a Moebius function of that tangent. A quality factor adds a loss in
proportion to its modulus.
"""

from .._runtime import Integers, Record


class Description(Record):
    """Counts, numbers and the addresses of arrays. Python fills in a struct of these fields."""

    ports: int
    parts: int
    entries: int  # of the nodal matrix
    frequencies: int
    levels: int  # or zero, for any setting
    # For each port, in the order of their elimination:
    element: Integers  # its column of the hops
    first: Integers  # the first column that is stored of its row, which ends on the diagonal
    offset: Integers  # plus a column, the place of that entry
    begin: Integers  # no part joins the ports from here
    end: Integers  # to here with any other
    # For each part:
    high_node: Integers  # its later port
    low_node: Integers  # its earlier one, or the ground, which counts as one more port
    fixed_entries: int  # the nodal matrix without the parts
    coefficients: int  # four for each frequency: the admittance is (a t + b) / (c t + d)
    level_angles: int  # ascending
    loss: float  # 1 / q
    open_angle: float  # at which a part is nearest to an open circuit
    lowest: float  # the range of the angles, which may be infinite
    highest: float
