"""Finite Markov chains run to a stopping time, built in or read from a file."""
