"""Ways to apply V⁻¹. Each solver turns parameters into a `Conditional`; only their cost and accuracy differ."""
