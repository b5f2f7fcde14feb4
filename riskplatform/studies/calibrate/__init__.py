"""The calibration of a pricing model and a real-world model to market data."""
