"""A run joins estimators to engines, round by round, and keeps what they exchange."""
