"""A closed loop: it joins a plant and a controller, and scores the run."""
