"""Words, tables and figures, assembled into one saved file."""
