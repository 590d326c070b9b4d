"""What a user asks for, and its checking into the arrays of a problem."""
