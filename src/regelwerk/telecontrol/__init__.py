"""IEC 60870-5-104 and -101, Modbus TCP, and the systemd that runs them. Private."""
