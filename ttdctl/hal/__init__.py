"""From a designed beam to codes, and from codes to the bytes that a board takes."""
