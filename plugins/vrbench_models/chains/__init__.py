"""Markov and semi-Markov processes that collect rewards."""
