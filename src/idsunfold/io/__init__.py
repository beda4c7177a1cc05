"""Reading and writing ROOT files, and replacing any file safely."""
