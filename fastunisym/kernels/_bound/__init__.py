"""An upper bound on a link's rate, by Lagrangian duality. docs/bound.md has the derivation.

`dual` evaluates a certificate, `equations` differentiates that, and `search` finds a good one.
"""
