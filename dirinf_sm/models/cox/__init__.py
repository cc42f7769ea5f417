"""Cox's model on known rows, for both libraries' fits and their refits."""
