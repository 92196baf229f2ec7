"""One module for each solver's format. Adding a module here adds the format.

A module has `recognises(head)`, which is given the start of a file's text, and
`read(path, text, profile)`, which yields a `FarField` for each port and frequency.
"""
