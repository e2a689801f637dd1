"""Context files in, trained models and predicts out."""
