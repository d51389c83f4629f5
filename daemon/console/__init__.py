"""The live console, and the pieces that any page of ours is served with."""
