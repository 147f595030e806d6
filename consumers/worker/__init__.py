"""The worker: consume, decode, update, checkpoint."""
