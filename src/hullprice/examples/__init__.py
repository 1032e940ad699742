"""The files of the built-in cases, and a participant type to copy."""
