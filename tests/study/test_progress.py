"""The bars on a terminal."""

from rich.console import Console

from mse.cli import display


def test_the_time_left_follows_the_pace_so_far_and_a_part_s_bar_goes_when_it_ends():
    now, bars, console = [0.0], display._bars(), Console(width=100)
    bars.get_time = lambda: now[0]

    def shown():
        with console.capture() as text:
            console.print(bars.get_renderable())
        return text.get()

    with display._bar(bars, True, "Tuning [a]", 8) as done:
        with display._bar(bars, False, "Simulating", 5):
            assert "Simulating" in shown()
            assert "left" not in shown()
        now[0] = 20
        done(2)
        now[0] = 25
        assert "Simulating" not in shown()
        assert all(words in shown() for words in ("Tuning [a]", "25%", "about 0:00:55 left"))
        done(10)
        assert "99%" in shown()
    assert "100%" in shown()
