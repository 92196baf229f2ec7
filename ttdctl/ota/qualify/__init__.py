"""Take one board from health through calibration to a verdict, by a specification."""
