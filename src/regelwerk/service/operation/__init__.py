"""Views of the gateway and the voltage agents."""
