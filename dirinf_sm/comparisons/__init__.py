"""Arrays into an estimate, an error and a sign test. No tables."""
