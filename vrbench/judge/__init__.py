"""Pure functions from records to verdicts. Begin at `verdicts`; `docs/method.md` says why."""
