"""Kaplan-Meier survival at one time, from patients, fitted curves or published rates."""
