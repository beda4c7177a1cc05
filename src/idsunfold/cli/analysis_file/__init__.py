"""The analysis file: text → checked schema → inputs → results."""
