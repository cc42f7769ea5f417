"""Read fitted models into one record, and judge what can be trusted in it."""
