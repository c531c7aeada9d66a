"""All that the guarantee rests on. docs/method.md gives the argument, and names these files."""
