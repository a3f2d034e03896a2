"""CLaR's solutions along λ, from which the search starts."""
