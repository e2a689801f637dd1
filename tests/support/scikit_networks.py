"""An ensemble's members as scikit-learn's networks: an oracle, and a baseline for speed."""

import warnings

from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from monitor.analysers.ensemble.members import Members


def scikit_networks(members: Members) -> list[MLPRegressor]:
    """The same weights, in the same precision."""
    networks = []
    for member in map(Members._make, zip(*members, strict=True)):
        network = MLPRegressor(
            hidden_layer_sizes=member.hidden_bias.shape, activation="tanh", max_iter=1
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.fit(member.hidden_weights[:2], member.output_weights[:2])  # only for its shape
        network.coefs_ = [member.hidden_weights.T.copy(), member.output_weights]
        network.intercepts_ = [member.hidden_bias, member.output_bias]
        networks.append(network)
    return networks
