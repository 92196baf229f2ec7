"""Chips on SPI buses, behind bridges. Only this package knows frames."""
