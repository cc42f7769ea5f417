"""The public adapters, each in the file of its name. Private layout."""
