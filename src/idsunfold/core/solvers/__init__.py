"""The seven methods on arrays, and the algebra that they share."""
