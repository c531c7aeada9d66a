"""Backends: estimate one, fitting circuits to it, its errors, and its jobs."""
