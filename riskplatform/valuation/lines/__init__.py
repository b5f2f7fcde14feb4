"""The method of lines."""
