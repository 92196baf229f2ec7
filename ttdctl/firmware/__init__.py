"""C for the array's own controller, and the same arithmetic in Python."""
