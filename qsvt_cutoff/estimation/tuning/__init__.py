"""Forecasts and designs. They choose circuits and shots, so they bear on cost, not on validity."""
