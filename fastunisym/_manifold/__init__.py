"""The manifold's geometry, and optimizers for any function on it. Nothing here knows of radio."""
