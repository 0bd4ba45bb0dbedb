"""Renewal processes."""
