"""The values that the chain carries, the field table and the maths. No I/O and no clock."""
