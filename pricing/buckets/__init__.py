"""Prices fragments between buckets of time, in work that grows with the requests."""
