"""Runs on disk: one plain-text file each, written as the run goes."""
