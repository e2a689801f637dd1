"""Neural ensembles that grow when the spacecraft drifts."""
