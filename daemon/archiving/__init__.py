"""The service's side of the archive: nothing here lets a disk hold up the rays."""
