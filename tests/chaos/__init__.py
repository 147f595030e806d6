"""Runs a pipeline through random faults, and compares its answers with those of a quiet run."""
