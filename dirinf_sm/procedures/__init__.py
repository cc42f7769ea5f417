"""Check the assumption, call the engine, return a result. Private layout."""
