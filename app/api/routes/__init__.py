"""A file a resource. A route parses, calls one use case and returns."""
