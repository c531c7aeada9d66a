"""Certified entropy of an unknown quantum state from copies of it."""
