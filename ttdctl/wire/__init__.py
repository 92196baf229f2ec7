"""The byte stream under every serial and SCPI driver: ports, logging, recording and replay."""
