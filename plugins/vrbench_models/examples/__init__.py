"""Small worked examples."""
