"""The state space model: its filter, its estimation and its innovations."""
