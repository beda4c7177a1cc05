"""The event loop: one pass over some trees, a chunk at a time."""
