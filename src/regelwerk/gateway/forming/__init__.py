"""The signals that go to the TSO, formed each cycle by the rules of `signals`."""
