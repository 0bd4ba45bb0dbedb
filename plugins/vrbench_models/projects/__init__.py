"""Project networks: the longest path through activities of random duration."""
