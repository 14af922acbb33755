from dikerisk import progress


def test_the_time_left_counts_from_the_start_when_slow_pieces_end_together(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr("rich.console.monotonic", lambda: now[0])
    with progress.shown(), progress.task("Flooding", 12) as advance:
        for now[0] in (100.0, 100.1, 200.0):
            advance(1)
    assert "Flooding: 25%, about 600 s left" in capsys.readouterr().err
