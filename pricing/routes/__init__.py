"""One given route: whether it is feasible, its schedule and its charging."""
