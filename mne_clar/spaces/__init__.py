"""What the input and output sides share: sensors, trials, the posed problem."""
