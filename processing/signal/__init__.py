"""From pulses to covariances, and from covariances to moments."""
