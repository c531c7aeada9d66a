"""File formats. A reader returns a circuit or an array, and does not ask if it is a state."""
