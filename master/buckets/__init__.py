"""The fragment-flow LP over buckets of time: a bound, and plans, for thousands of requests."""
