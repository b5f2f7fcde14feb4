"""The result folder: where it goes, how it is written whole, and how it is checked and opened again."""
