"""From the text of an analysis file to its checked sections."""
