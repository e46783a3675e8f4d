"""The one way from checked links to a result: plan, run, wrap."""
