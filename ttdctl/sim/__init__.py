"""The far end of every wire: bridge firmware, chips, instruments, motion and RF physics."""
