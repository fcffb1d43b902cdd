"""Many runs at once: each in its own process, saved as it ends, and resumable."""
