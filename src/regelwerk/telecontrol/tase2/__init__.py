"""The server side of TASE.2 (IEC 60870-6), conformance blocks 1 and 2, on hat-drivers' MMS."""
