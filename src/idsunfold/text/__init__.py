"""Text for people: tables, ROOT's titles, suggestions and progress bars."""
