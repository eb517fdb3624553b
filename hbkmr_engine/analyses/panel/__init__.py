"""Screening a panel of many outcomes, such as metabolites, against one mixture."""
