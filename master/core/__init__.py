"""Column generation and branch-and-price for any problem. Nothing here knows a vehicle."""
