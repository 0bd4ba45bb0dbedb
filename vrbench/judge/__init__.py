"""From records to verdicts, by pure functions. `docs/method.md` gives the statistics."""
