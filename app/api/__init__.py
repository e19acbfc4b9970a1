"""Thin HTTP routes, the wire format, and errors translated once."""
