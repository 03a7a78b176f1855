"""Training principals with stable-baselines3, and playing the trained ones. Internal."""
