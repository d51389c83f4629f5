"""Measuring a radar's calibration from its transceiver test and from its own data."""
