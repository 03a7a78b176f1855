"""The studies behind the figures in the docs. Internal: run them from the command line."""
