"""What is paid for capacity and energy."""
