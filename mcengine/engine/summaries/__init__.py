"""What it shows: estimates and their Monte Carlo errors."""
