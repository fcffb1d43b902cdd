"""Problem and solution types, their file formats, a generator and the independent checker."""
