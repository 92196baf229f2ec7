"""One module per topic, each with `run(quick) -> list[Result]`."""
