"""Checks a plan against the rules by plain arithmetic. It shares no logic with the solvers."""
