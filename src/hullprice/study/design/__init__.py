"""A market designer's studies: who pays, zonal against nodal, and two settlements."""
