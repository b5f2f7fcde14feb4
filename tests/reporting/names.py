def hostile(opening, kind):
    """A formula, an HTML tag, mathtext, rich markup, a CSV separator and a path, in one name."""
    return f'{opening}{kind}<i>$x^$[/b]",../é'
