"""What a paper's reader is told: what was done and found, with nothing about Python."""
