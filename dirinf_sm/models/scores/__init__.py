"""The score test, which needs only the fit without the treatment."""
