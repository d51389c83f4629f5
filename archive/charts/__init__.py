"""Pictures of sweeps, maps and measurements. Importing them loads matplotlib."""
