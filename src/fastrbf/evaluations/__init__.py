"""The events of a run, its ledger and its history."""
