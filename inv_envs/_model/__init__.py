"""What a model is made of: fields, a criterion, noise and a transition."""
