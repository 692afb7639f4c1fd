"""From a file to ranks: reading, preparing and checking the user's table."""
