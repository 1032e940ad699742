"""Maximising the Lagrangian dual: one loop, one master, and a module for each method."""
