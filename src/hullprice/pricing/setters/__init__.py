"""Who sets each hull price, in words, from the mix of schedules that proves it."""
