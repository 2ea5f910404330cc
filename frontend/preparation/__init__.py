"""From a catalogue and a user's options to the plain-array `Problem`."""
