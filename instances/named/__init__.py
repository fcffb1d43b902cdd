"""Instances by names rather than node ids: in Python, as CSV tables, or as JSON."""
