"""Everything that is a SCIP model or plugin."""
