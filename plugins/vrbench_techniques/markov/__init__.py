"""Rare events of a finite Markov chain: biased jumps, forced times, splitting."""
