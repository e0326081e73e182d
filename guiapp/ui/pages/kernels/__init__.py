"""What two kernels assume, and what they make of the same runs."""
