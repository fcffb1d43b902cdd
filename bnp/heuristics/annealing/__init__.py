"""The deterministic annealing of Su et al. (2023)."""
