"""The mixed-integer problem: who runs, at least cost."""
