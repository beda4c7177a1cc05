"""What a result remembers of how it was made."""
