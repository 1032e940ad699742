"""What the rules share: their context, the tie-break and the settlement."""
