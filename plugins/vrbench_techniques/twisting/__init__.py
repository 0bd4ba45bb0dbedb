"""Exponential twisting of random walks."""
