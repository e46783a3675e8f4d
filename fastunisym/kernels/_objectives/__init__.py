"""The objectives, one a module. `_link.objective.Objective` says what each member means."""
