"""The file formats of instances and plans, one to a module."""
