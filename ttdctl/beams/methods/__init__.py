"""One file for each way to design a beam. Each turns a `Problem` into delays and phases."""
