"""A plan under change, and the moves on it that all heuristics share."""
