"""Checkpoints in Redis: fenced writes for workers, and reads of what changed for servers."""
