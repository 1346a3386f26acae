"""What ships: the MPC, its estimator and forecast, and the simple laws. It never sees the plant."""
