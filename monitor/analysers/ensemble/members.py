"""Trained networks, stacked so that one kernel runs them all.

A network reads the windows that end before a frame, and says how far each channel will move from
its window's level, in the frame (lead 0) and at each later lead. When a channel's step in the frame
comes, its distance from lead 0 is the surprise, which shifts the whole forecast:

    forecast[lead] = level + move[lead] + surprise + gain[lead] * bounded(surprise)

The gain says how an ordinary surprise goes on: noise fades, a turn grows. A jump just stays.
So the networks run once a frame, and yet each forecast uses its own channel's newest value.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.analysers.ensemble.design import Design
from monitor.analysers.ensemble.network import ScaledRows, fit_network
from monitor.analysers.ensemble.scaling import (
    Scaling,
    fit_scaling,
    mean_of,
    ratio,
    scale_rows,
    size_of,
    tamed,
)
from monitor.analysers.ensemble.training_set import TrainingSet
from monitor.core.arrays import Bools, Floats, Ints, Singles

ORDINARY_SURPRISE = 3.0  # strides
GAIN_PRIOR = 5  # rows' worth of belief that a surprise is there to stay


class Members(NamedTuple):
    """Every array has the member as its first axis."""

    hidden_weights: Singles  # hidden x (channel, window)
    hidden_bias: Singles
    output_weights: Singles  # hidden x (channel, lead); the outputs are moves, in strides
    output_bias: Singles
    gain: Floats  # channel x lead
    covers: Bools  # by channel: it had data enough to learn from
    series: Ints  # this and the rest make up a `Scaling`
    centre: Floats
    spread: Floats
    stride: Floats


def joined(groups: Sequence[Members]) -> Members:
    return Members._make(np.concatenate(arrays) for arrays in zip(*groups, strict=True))


def chosen(members: Members, places: Ints) -> Members:
    return Members._make(array[places] for array in members)


class Trainer:
    """A training set, scaled for new members to learn."""

    def __init__(
        self, design: Design, training_set: TrainingSet, series: Ints, sees_levels: bool
    ) -> None:
        self._design, self._leads = design, training_set.leads
        self._scaling = fit_scaling(training_set.windows, series, sees_levels)
        self._inputs = scale_rows(training_set.windows, self._scaling)
        changes = tamed(training_set.changes[:, np.arange(len(series)), series])
        self._covers = np.isfinite(changes[:, :, 1]).sum(axis=0) >= design.min_steps // 4
        self._changes = np.where(self._covers[:, None], changes, np.nan)
        self._reach = size_of(self._changes)
        targets = ratio(self._changes, self._reach).reshape(len(changes), -1)
        rows = self._inputs, np.nan_to_num(targets), np.isfinite(targets)
        self._training, self._validation = (
            ScaledRows._make(array[part].astype(np.float32) for array in rows)
            for part in (~training_set.held_out, training_set.held_out)
        )

    def train(self, hidden: int, number: int) -> Members:
        """One member. Its number and the group's seed decide its first weights."""
        random = np.random.default_rng([self._design.settings.seed, number])
        network = fit_network(self._training, self._validation, hidden, random)
        outputs = network.outputs(network.activations(self._inputs))
        misses = self._changes - outputs.reshape(self._changes.shape) * self._reach
        in_strides = np.nan_to_num(ratio(self._reach, self._scaling.stride[:, None]))

        def unscaled(layer: Singles) -> Singles:
            by_lead = self._at_every_lead(layer.reshape(-1, *in_strides.shape) * in_strides)
            return by_lead.reshape(*layer.shape[:-1], -1).astype(np.float32)

        arrays = (
            network.hidden_weights,
            network.hidden_bias,
            unscaled(network.output_weights),
            unscaled(network.output_bias),
            self._at_every_lead(_fit_gain(misses, self._scaling.stride)),
            self._covers,
            *self._scaling,
        )
        return Members._make(np.array([array]) for array in arrays)

    def _at_every_lead(self, values: Floats) -> Floats:
        """Interpolate along the last axis."""
        every = np.arange(self._design.horizon + 1)
        blend = [np.interp(every, self._leads, unit) for unit in np.eye(len(self._leads))]
        return values @ np.array(blend)


def validation_errors(design: Design, members: Members, training_set: TrainingSet) -> Floats:
    """Mean squared errors as member x channel x scored lead; NaN where nothing can be scored."""
    return mean_of(validation_misses(design, members, training_set) ** 2)


def validation_misses(design: Design, members: Members, training_set: TrainingSet) -> Floats:
    """Errors as held-out row x member x channel x scored lead."""
    leads = np.append(0, design.scored_leads)
    windows = training_set.windows[training_set.held_out]
    changes = training_set.changes[training_set.held_out][
        ..., np.searchsorted(training_set.leads, leads)
    ]
    channels = np.arange(len(design.channels))
    by_member = []
    for member in map(Members._make, zip(*members, strict=True)):
        scaling = Scaling(member.series, member.centre, member.spread, member.stride)
        drive = scale_rows(windows, scaling) @ member.hidden_weights.T + member.hidden_bias
        outputs = np.tanh(drive) @ member.output_weights + member.output_bias
        moves = outputs.reshape(len(windows), *member.gain.shape)[..., leads]
        misses = changes[:, channels, member.series] - moves * member.stride[:, None]
        surprises = misses[..., :1]
        misses -= surprises + member.gain[:, leads] * _bounded(surprises, member.stride)
        by_member.append(np.where(member.covers[:, None], tamed(misses[..., 1:]), np.nan))
    return np.stack(by_member, axis=1)


def _fit_gain(misses: Floats, stride: Floats) -> Floats:
    """Regress what is left of each lead's miss on the surprise, which is the miss at lead 0."""
    left = misses - misses[..., :1]
    surprises = np.where(np.isnan(left), np.nan, _bounded(misses[..., :1], stride))
    variance = np.nansum(surprises**2, axis=0) + GAIN_PRIOR * mean_of(surprises**2)
    return np.nan_to_num(ratio(np.nansum(surprises * left, axis=0), variance))


def _bounded(surprises: Floats, stride: Floats) -> Floats:
    bound = ORDINARY_SURPRISE * stride[:, None]
    return np.clip(surprises, -bound, bound)
