"""Telecontrol over IEC 60870-5-104 and -101, and Modbus TCP. Private."""
