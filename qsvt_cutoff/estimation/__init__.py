"""From counts to certified intervals. Nothing here sees the state, a circuit or an engine."""
