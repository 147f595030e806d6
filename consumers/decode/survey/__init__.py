"""What a sample of messages holds, for `synopses init`."""
