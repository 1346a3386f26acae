"""The receding-horizon controller, with its plants and wave forecasts."""
