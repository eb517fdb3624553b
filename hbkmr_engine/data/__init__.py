"""From a table and a spec to the matrices of the model."""
