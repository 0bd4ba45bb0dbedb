"""Running the plan. Only this stage reads a clock or starts a process."""
