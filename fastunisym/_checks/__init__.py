"""The one place where input is checked and converted. Errors name the argument and the fault."""

from .links import Links, covariance_root, links, one_link, ready, reject_link
from .matrices import (
    batch_shape,
    block_diagonal,
    finite,
    first,
    label,
    matrices,
    numbers,
    on_manifold,
    square,
    symmetric,
    unitary,
)
from .options import choice, count, flag, function, generator, group_size, real
from .returned import returned_matrix, returned_number

__all__ = [
    "Links",
    "batch_shape",
    "block_diagonal",
    "choice",
    "count",
    "covariance_root",
    "finite",
    "first",
    "flag",
    "function",
    "generator",
    "group_size",
    "label",
    "links",
    "matrices",
    "numbers",
    "on_manifold",
    "one_link",
    "ready",
    "real",
    "reject_link",
    "returned_matrix",
    "returned_number",
    "square",
    "symmetric",
    "unitary",
]
