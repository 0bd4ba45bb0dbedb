"""Systems that fail and are repaired."""
