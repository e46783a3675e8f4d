"""The one driver behind Python, ``@njit``, C and MATLAB: prepare, search, finish.

`links` is its entry point. It hands each link down a chain of stages, each of which prepares
something, calls the next, and finishes what that returns: that of a start, a circuit's, a band's
and last the link's, which runs the search. A link passes only the stages that it needs.

The driver decides everything, and allocates and compiles nothing. If it lacks machine code, memory
or room for an answer, it says how much, and its front end provides that and calls again.
"""
