"""What lifelines fits keep, and how far each part can be trusted."""
