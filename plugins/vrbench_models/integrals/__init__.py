"""Integrals that come with an importance density."""
