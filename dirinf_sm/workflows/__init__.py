"""Whole analyses: adapters and procedures joined up. Private layout."""
