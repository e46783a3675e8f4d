"""What the solvers know of a problem: three protocols, and the records that those share.

A `Surface` maps its coordinates to what it reflects, which the `Cascade` makes into the channel H.
`Variables`, such as powers, map H to the effective channel, and the `Objective` maps that to a
number. The chain rule joins their derivatives. docs/architecture.md has a table of the names.
"""
