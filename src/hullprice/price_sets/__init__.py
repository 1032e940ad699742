"""All the prices that meet a rule's conditions: their ranges, and the one that a tie-break picks."""
