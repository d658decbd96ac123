"""Scripts that run inside a peer's environment and print one line of JSON."""
