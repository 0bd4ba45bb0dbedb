"""The baseline that every efficiency refers to."""
