"""The toolkit in which constraints are written: linear expressions, models, and coupling constraints."""
