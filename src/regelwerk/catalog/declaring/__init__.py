"""What a declaration is made of."""
