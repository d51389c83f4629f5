"""The client of the XPOL's data server."""
