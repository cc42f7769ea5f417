"""Tables with a row for each study, and the slips that they often hold."""
