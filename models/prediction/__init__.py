"""What a fit predicts, and plots of it."""
