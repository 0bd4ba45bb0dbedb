"""Reading a project from a file."""
