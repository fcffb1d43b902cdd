"""What every layer runs on: compiling the kernels, and keeping them on disk."""
