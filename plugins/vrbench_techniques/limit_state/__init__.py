"""Rare events that are known only by their limit state."""
