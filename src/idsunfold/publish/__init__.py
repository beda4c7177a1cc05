"""Results for others to read: the report and the exports."""
