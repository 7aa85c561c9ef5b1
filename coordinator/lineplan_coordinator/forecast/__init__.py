"""What a finished plan will earn when demand is not what the survey's table says."""
