"""The sizes of numbers: units that fit an instance, and the limits of precision."""
