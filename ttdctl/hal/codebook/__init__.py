"""Many beams at once: from sets of directions to files of register codes."""
