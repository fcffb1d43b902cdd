"""The client of the core for a problem that is given as rows and a pricing function."""
