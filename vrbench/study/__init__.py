"""Whole jobs, each a path through the stages: what the command line and Python both call."""
