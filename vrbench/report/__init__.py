"""Judged runs as text, data and pictures."""
