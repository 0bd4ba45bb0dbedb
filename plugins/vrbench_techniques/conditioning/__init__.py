"""Replacing a random quantity by its conditional expectation."""
