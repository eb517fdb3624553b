"""Choosing a variance model: testing the residuals, comparing fits, and searching."""
