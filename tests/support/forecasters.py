"""Forecasters as users write them, good and bad."""

import os
import time
from pathlib import Path


class Repeats:
    """Knows that what happened a period ago happens again."""

    def __init__(self, period=47):
        self.period, self.values = period, []

    def learn_one(self, y):
        self.values.append(y)

    def forecast(self, horizon):
        last = self.values[-self.period :]
        return [last[step % len(last)] for step in range(horizon)]


class Faulty(Repeats):
    """From a value of 25 on."""

    def __init__(self, fault):
        super().__init__()
        self.fault = fault

    def forecast(self, horizon):
        while self.values[-1] >= 25:
            match self.fault:
                case "raises":
                    raise ZeroDivisionError("<b>oops\n")
                case "exits":
                    raise SystemExit(1)
                case "nan":
                    return [float("nan")] * horizon
                case "short":
                    return [1.0]
                case "dies":
                    os._exit(3)
                case "sleeps":
                    time.sleep(60)
        return super().forecast(horizon)


class Marks(Repeats):
    def __init__(self, path):
        super().__init__()
        Path(path).touch()


class Shapeless:
    pass
