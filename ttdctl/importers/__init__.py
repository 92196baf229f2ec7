"""Other people's files: analyzers' traces, folders of them, and solvers' element patterns."""
