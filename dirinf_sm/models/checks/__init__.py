"""Judge whether fits can be trusted, alone and together."""
