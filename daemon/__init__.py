"""The service: the chain's stages on ZeroMQ."""
