"""Models that can be run at coupled levels of accuracy."""
