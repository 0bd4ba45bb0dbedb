"""Differences and ratios of two systems."""
