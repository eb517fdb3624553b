"""From draws to tidy tables, in the user's units."""
