"""Deciding what to run: the cells, their sizes and their numbers of runs."""
