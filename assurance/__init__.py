"""Evidence that the voters are fail-safe. docs/safety/assurance.md says what each part shows and leaves out."""
