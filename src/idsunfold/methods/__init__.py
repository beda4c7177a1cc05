"""The settings of each unfolding method. Every module here is found by `known_methods`."""
