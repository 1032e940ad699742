"""Every figure, as plain Plotly data: the pages and `plot` draw the same ones."""
