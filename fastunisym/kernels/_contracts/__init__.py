"""What the solvers know of a problem: three protocols, and the records that those share.

A `Surface` maps its coordinates to the channel H. `Variables`, such as powers, map H to the
effective channel. The `Objective` maps that to a number. Each supplies its own derivatives, and
the chain rule joins them. docs/architecture.md lists the names beside the method's symbols.
"""
