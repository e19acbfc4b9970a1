"""Speed, memory and simulation studies. Run them from the checkout with `python -m`."""
