"""Several radars as one: map grids, and sweeps merged on them. merge.py is the way in."""
