"""The detector response, and the conventions that it may come in."""
