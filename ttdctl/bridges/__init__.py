"""USB-to-SPI bridges, one to a file, behind the `Bridge` protocol of `spi.py`."""
