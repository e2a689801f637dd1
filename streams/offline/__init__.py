"""Commands that work on archives: backtest, train and plan, and their reports."""
