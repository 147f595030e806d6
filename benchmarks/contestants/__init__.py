"""What the worker is measured against. Each runs alone, in an environment of its own."""
