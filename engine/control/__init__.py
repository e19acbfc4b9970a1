"""Controllers, and the guards around them."""
