"""The server: merges the checkpoints, and offers the answers as metrics and over HTTP."""
