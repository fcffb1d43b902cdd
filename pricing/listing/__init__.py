"""Lists the fragments of an instance, and drops those that others dominate."""
