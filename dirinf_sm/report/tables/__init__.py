"""Findings as rows and columns, in each text format."""
