"""The state of a program's outputs: dense, from a stabilizer tableau, or as a matrix product."""
