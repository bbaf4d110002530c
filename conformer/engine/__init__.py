"""The memetic engine."""
