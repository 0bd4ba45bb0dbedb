"""Derivatives and minimisers of a mean that depends on a parameter."""
