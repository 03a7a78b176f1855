"""What every other folder needs: array types, argument checks, compiling and stored files."""
