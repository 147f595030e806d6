"""Cells as the values that synopses read: keys, numbers and times."""
