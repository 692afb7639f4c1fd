"""What a model means for a question: joint probabilities, return periods, scenarios and risk."""
