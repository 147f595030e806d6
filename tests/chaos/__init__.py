"""Runs a pipeline through random faults. Checks its bounds meanwhile, and its answers after."""
