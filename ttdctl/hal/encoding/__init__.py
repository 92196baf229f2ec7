"""From logical codes to SPI frames, as a profile describes them. No I/O."""
