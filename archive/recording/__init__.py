"""The service's files, from first byte to deletion. Any step may be cut off, and is taken up again."""
