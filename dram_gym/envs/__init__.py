"""The game's faces for Gymnasium and stable-baselines3, and the registered scenarios."""
