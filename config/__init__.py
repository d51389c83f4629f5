"""Typed settings, and reading them from TOML and the command line."""
