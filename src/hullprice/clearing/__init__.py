"""The three steps in order, and what they hand to the user."""
