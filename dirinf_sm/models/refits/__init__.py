"""Fit a trial's main model again within subgroups."""
