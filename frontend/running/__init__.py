"""Where long jobs run, their progress bar, and the checkpoints that let them resume."""
