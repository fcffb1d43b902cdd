"""Turns a day in progress into an ordinary instance, and its plan back into one of the day."""
