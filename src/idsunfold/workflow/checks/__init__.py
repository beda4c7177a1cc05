"""Mistakes in an analysis file that only its inputs, or the file as a whole, reveal."""
