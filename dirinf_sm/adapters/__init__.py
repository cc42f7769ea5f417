"""Turn fits and tables into Effects: a file for each source. Private layout."""
