"""Queues and queueing networks."""
