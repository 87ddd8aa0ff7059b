from kc_backend.cli.console import show_table


def test_flags_are_spelt_out_below_and_names_are_not_markup(capsys):
    rows = [
        ("[bold]a.tif", "CA1", None, 12.34, "darker than training images"),
        ("b.tif", "CA3", None, 5.0, ""),
    ]
    show_table(("Image", "ROI", "Density", "Count", "Flag"), rows)
    header, _, first, second, flag = (line for line in capsys.readouterr().out.splitlines() if line.strip())
    assert header.split() == ["Image", "ROI", "Count", "Flag"]
    assert (first.split(), second.split()) == (
        ["[bold]a.tif", "CA1", "12.3", "yes"],
        ["b.tif", "CA3", "5.00"],
    )
    assert flag == "[bold]a.tif [CA1]: darker than training images"


def test_the_flag_need_not_be_last_and_nothing_excluded_takes_no_room(capsys):
    header = ("Image", "ROI", "Flag", "Excluded")
    show_table(header, [("a.tif", "CA1", "dark", 250.0)])
    assert capsys.readouterr().out.split()[-7:] == ["a.tif", "CA1", "yes", "250.0", "a.tif", "[CA1]:", "dark"]
    show_table(header, [("a.tif", "CA1", "", 0.0)])
    assert "Excluded" not in capsys.readouterr().out
