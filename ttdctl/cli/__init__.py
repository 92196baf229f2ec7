"""The `ttdctl` command: a thin face on `Bench`."""
