"""What comes beside a case: a dispatch, a forecast, or prices."""
