"""Finding plugins, and the models and techniques in them."""
