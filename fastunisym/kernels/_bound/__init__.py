"""An upper bound on a link's rate, by Lagrangian duality. docs/bound.md has the derivation.

`dual` evaluates a certificate, and `equations` differentiates that. `quick` and then `barrier` look
for a good one, with the state and the moves of `state`.
"""
