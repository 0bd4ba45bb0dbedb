"""Reaching the random numbers of code that was not written to be given any.

`discovery` watches a few replications, and lays out the streams: one for each call site or
generator. In a later `replication`, each draw is made by the inversion formulas of `laws`, from
uniforms that `supply` buffers. One file for each source of randomness holds its stand-ins, and
`capturing` puts them in place for a while. `seeding` only watches, for the first look at a model.
"""
