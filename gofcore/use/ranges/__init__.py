"""What the data leave open about an answer, with no family assumed."""
