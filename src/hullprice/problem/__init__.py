"""A whole market as the algorithms see it."""
