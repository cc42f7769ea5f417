"""Files and tables into clean columns. No statistics."""
