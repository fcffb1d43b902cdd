"""Compiling as it shows outside numba: who hears of it, and how processes share the work."""
