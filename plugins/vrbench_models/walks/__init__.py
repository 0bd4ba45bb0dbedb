"""Random walks that stray far from their drift, and the queues that they describe."""
