"""Inducing correlation between runs."""
