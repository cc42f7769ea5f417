"""Cautions about error rates. They follow from what a test rests on, whichever code made it."""
