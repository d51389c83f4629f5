"""Rain on the ground: totals over time, means over basins, and scores against gauges."""
