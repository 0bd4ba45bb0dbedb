"""Rewrites that learn from a pilot what a specialist would have derived by hand.

Each fits something to a pilot, freezes it, and returns a model that is sampled afresh. A poor fit
can therefore cost variance, but never adds a bias. Each returns the model itself where the pilot
shows nothing to use.

Where plain sampling could miss the answer altogether, giving up in silence would be unsafe: runs
that gave up would return 0 beside runs that are right, and their mean would look sound. There the
rewrite raises `NotApplicable` instead.
"""
