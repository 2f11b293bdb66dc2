"""The parts that let the service run as many processes, on one machine or on several."""
