"""The force of a simple law, compiled so that thousands of laws can be tried."""

from wecbench.kernels.compiling import kernel


@kernel
def law_force(
    gains: tuple[float, ...], velocity: float, position: float, stroke: float, speed: float
) -> float:
    """Return one PTO's force. `gains` are the fields of a `Law`."""
    kp, ki, lead, edge, braking, blocks = gains
    force = -kp * velocity - ki * position
    if lead > 0:
        fastest_up = min((edge * stroke - position) / lead, edge * speed)
        fastest_down = max((-edge * stroke - position) / lead, -edge * speed)
        force = min(force, braking * (fastest_up - velocity))
        force = max(force, braking * (fastest_down - velocity))
    return 0.0 if blocks and force * velocity > 0 else force
