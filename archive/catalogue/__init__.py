"""The catalogue: what each file of an archive holds, in SQLite. docs/archive.md describes it."""
