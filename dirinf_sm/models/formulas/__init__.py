"""What a fit's formula says: its terms, its rows, and how it codes the treatment."""
