"""What users build: models, gases, scatterers, states and the laboratory."""
