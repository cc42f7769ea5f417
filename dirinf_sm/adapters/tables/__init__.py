"""Read tables as people keep them."""
