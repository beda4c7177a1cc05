"""Finding trees, and reading their branches."""
