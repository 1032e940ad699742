"""A participant's best answer to prices: the kernel, closed forms and the general MILP."""
