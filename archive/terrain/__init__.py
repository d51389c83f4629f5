"""Terrain models: GeoTIFF and SRTM files, loose or packed."""
