"""Sources of measurements, behind the interface in source.py."""
