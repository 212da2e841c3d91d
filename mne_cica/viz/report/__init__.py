"""The reports of a cleaner, of one fit and of a group."""
