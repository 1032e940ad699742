"""Each participant's and network's constraints, written once, as sparse arrays."""
