"""Analyses: each is a request model, a reply model and one function between them."""
