"""Reaching the random numbers of code that was not written to be given any."""
