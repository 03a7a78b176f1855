"""What several principals share, and the fitting behind `Fixed`. Internal."""
