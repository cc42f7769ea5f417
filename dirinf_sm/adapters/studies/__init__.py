"""Tables with a row for each study: estimates, p-values, counts, means or correlations."""
