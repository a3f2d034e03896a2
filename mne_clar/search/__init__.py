"""Where the sources are, and which model the data hold; on arrays only."""
