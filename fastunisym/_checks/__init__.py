"""The one place where input is checked and converted. Errors name the argument and the fault."""

from .links import Links, covariance_root, is_one_link, is_ready, links, reject_link, shared_axis
from .matrices import (
    batch_shape,
    columns,
    finite,
    first,
    label,
    matrices,
    numbers,
    on_manifold,
    square,
    symmetric,
    unitary,
    within_blocks,
)
from .options import choice, count, flag, function, generator, group_size, real
from .returned import returned_matrix, returned_number
from .users import antennas, pairs, rates, sector_numbers, streams, users, weights

__all__ = [
    "Links",
    "antennas",
    "batch_shape",
    "choice",
    "columns",
    "count",
    "covariance_root",
    "finite",
    "first",
    "flag",
    "function",
    "generator",
    "group_size",
    "is_one_link",
    "is_ready",
    "label",
    "links",
    "matrices",
    "numbers",
    "on_manifold",
    "pairs",
    "rates",
    "real",
    "reject_link",
    "returned_matrix",
    "returned_number",
    "sector_numbers",
    "shared_axis",
    "square",
    "streams",
    "symmetric",
    "unitary",
    "users",
    "weights",
    "within_blocks",
]
