"""What a spectrum's values are, and what they are called."""
