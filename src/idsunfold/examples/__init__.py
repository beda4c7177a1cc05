"""Problems whose truth is known, and their files."""
