"""Good plans without proof: large neighbourhood search, and deterministic annealing."""
