"""The one processing chain, built from the settings, with no sockets."""
