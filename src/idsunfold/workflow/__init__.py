"""The analysis file: reading it, checking it and running what it describes."""
