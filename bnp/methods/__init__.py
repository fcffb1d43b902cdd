"""The methods by name: their options, how each is run, and what surrounds a run."""
