"""Plans and records in the forms that people read."""
