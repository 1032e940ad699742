"""Tables as people save them: their cells, units and times."""
