"""What several results say together: their best mean, and their covariance."""
