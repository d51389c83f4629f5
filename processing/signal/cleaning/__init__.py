"""Taking interference, clutter and second trip out of the gates that have them."""
