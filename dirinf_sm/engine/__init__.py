"""Arrays in, numbers out: local tests and their shortcuts. Private."""
