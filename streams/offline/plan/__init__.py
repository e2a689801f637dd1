"""Plan files in, trained models and predicts out."""
