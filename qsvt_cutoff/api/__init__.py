"""The public functions, and the arguments that each takes."""
