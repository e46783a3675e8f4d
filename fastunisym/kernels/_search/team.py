"""Threads that share the starts of one search.

Each runs the whole search in its own workspace, and takes starts from one list. After a round they
exchange what they have found. A start ends the same in any thread, so the answer does too.
"""

from typing import NamedTuple

from .._numerics.basics import assign
from .._runtime import Real, RealArray, call_c, kernel
from .._runtime.addresses import reals

TAKE, MEET = range(2)


class Team(NamedTuple):
    """The threads, and what their front end lends them."""

    members: int
    member: int
    # A C function. For `TAKE` it returns the next place in the list, which starts again from zero
    # after each `MEET`. For that, it waits for all members, and returns zero if one has left.
    call: int
    mailboxes: int  # the address of a row of words for each member
    words: int


ALONE = Team(1, 0, 0, 0, 0)


@kernel(inline=True)
def take_start(team: Team, last: int) -> int:
    """The place in the round of this member's next start."""
    return call_c(team.call, TAKE) if team.members > 1 else last + 1


@kernel(inline=True)
def meet(team: Team) -> bool:
    """Wait for the others. Return whether all have come."""
    return call_c(team.call, MEET) != 0


@kernel(inline=True)
def mailbox(team: Team, member: int, row: Real) -> RealArray:
    """A member's words, for a row like this one."""
    return reals(team.mailboxes + 8 * member * team.words, (1, row.columns))


@kernel
def post(team: Team, row: Real) -> bool:
    """Put a row into this member's mailbox, and `meet`."""
    assign(mailbox(team, team.member, row), row)
    return meet(team)
