"""The kinds of state. Each gives the spectrum, matrix and program of any of its subsystems."""
