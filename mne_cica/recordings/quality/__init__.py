"""The faults of a recording: channel delays, bad channels and bad segments."""
