"""The walk test: its two steps, its record and its sheet."""
