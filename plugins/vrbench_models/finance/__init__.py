"""Options on a stock that follows geometric Brownian motion."""
