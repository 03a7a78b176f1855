"""The cheapest mechanisms for a principal who knows the law, under any rules of the game."""
