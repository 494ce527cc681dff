"""Test plans: how a test is run, checked against its log, and replayed."""
