"""The public solvers, a file for each kind of problem. They check, and then call the engine."""
