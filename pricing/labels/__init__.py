"""Labeling over listed fragments: extension, dominance, completion bounds and the kernels."""
