"""What is refused or warned of: arguments, channels, conditions, heads, data."""
