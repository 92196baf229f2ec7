"""One module per command, each with a function `command`. Only the one that runs is imported."""
