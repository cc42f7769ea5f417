"""Tables, prose and plots, drawn from plain values. Private, except `Summary`."""
