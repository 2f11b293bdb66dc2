"""All SQL, the migrations and the embedded database. docs/storage.md describes the formats."""
