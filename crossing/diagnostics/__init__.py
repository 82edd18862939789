"""What only people read. No decision rests on it, and no voter imports it."""
