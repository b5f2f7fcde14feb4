"""Tables of death rates, of their improvement, and of lapse rates."""
