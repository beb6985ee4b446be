"""Commissioning and rehearsal, without real plants."""
