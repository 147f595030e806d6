"""Seeded rounds of damaged input for all that reads bytes from outside: `make fuzz`."""
