"""Choose circuits and shots. A poor choice here costs copies, and never validity."""
