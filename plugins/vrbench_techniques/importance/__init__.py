"""Sampling from another law, and correcting by the likelihood ratio."""
