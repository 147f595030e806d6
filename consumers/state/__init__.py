"""What one partition knows: its tracks, their steps and groups, and their checkpoint."""
