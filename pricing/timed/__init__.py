"""Routes whose cost depends on when they are driven: their data, and their pricing."""
