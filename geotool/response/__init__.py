"""What a plan achieves: response times, fleets, earthquake risk and casualties."""
