"""The functions that `bnp` exports for reading, solving and writing."""
