"""Studies that only make the manual's figures. Each runs as `python -m` from a checkout."""
