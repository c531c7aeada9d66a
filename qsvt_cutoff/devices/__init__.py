"""Backends: describe one, fit circuits to it, model its errors, and send it jobs."""
