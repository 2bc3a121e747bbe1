"""Stock sections are rolled bars of given sizes. A study names them, or takes a catalogue."""
