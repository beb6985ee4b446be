"""Recharge strategies: what to trade, and when."""
