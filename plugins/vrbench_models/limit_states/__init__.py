"""Rare events that are given by a margin to failure."""
