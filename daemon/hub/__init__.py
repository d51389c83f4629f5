"""The hub: it subscribes to several sites, and publishes and archives their mosaics."""
