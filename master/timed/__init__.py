"""Exact times for given routes, and bounds for days on which times cost money."""
