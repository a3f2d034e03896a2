"""The template head: its files, its fit to a person, and its forwards."""
