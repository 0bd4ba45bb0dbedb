"""Rewrites that learn from a pilot what a specialist would have derived by hand.

Each fits something to a pilot, freezes it, and returns a model that is sampled afresh. A poor fit
can therefore cost variance, but never adds a bias. Each returns the model itself where the pilot
shows nothing to use.
"""
