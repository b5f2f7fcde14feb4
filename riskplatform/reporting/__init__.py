"""Results to tables, figures, HTML and result folders, and those folders opened again."""
