"""Files to and from a market or a result."""
