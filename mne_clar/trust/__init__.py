"""How sure a fit is: significance, the radius, the bootstrap; on arrays only."""
