"""A flag that cannot be honoured is refused, never dropped."""

import pytest

DESIGN = "design wecsim-mpc --with riccati"
SITE = "site wecsim-mpc --with riccati --seas seas.csv"
SWEEP = "sweep wave4 --with riccati --store s.sqlite"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{DESIGN} --updates 100 --horizons 15", "Tc = 100 s is longer than the longest horizon"),
        (f"{DESIGN} --updates 4 --horizons 2,15", "2 s is shorter than the shortest Tc"),
        (f"{DESIGN} --updates 0.1", "0.1 s is less than 0.5 s"),
        (f"{DESIGN} --set controller=pi", "for the controller mpc"),
        (f"{SITE} --set windows=9", "give --periods"),
        (f"{SITE} --set height=9", "wave.height would do nothing"),
        (f"{SWEEP} --jobs 2 --scheduler nowhere", "drop --jobs"),
        (f"{SWEEP} --repeat 3 --windows 5", "repeat is for open-loop solves"),
        (f"{SWEEP} --set eta=0.5 --vary limits.eta=0.1,0.2", "both set and varied"),
        (f"{SWEEP} --accuracy 1e-3 --vary accuracy=1e-4", "give one of them"),
        (f"{SWEEP} --update 0.4 --set loop.update=0.2", "--update and --set loop.update disagree"),
        ("costs wave4 --set lambda1=1e-7", "would do nothing"),
    ],
)
def test_a_flag_that_would_do_nothing_is_refused(cli, line, cause):
    cli.refuses(line, cause)
