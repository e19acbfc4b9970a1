"""The `lotwise` command."""
