"""The test that tries starts of every age: its noise, and what its alarms say."""
