"""The fault campaign: `tests/campaign`."""
