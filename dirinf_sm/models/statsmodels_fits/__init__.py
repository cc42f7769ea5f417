"""What statsmodels results keep, and how far each part can be trusted."""
