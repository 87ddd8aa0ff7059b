"""KC Add Training Regions from the menu, as a newcomer uses it."""

import pytest

from kc_backend.io.labels.table import read_labels

pytestmark = pytest.mark.jvm

START = """
    def image = IJ.openImage(path)
    image.show()
    def manager = new RoiManager()
    def keep = { String name, Roi roi -> manager.addRoi(roi.tap { it.name = name }) }
    def add = { String how, String regions = 'The selection', Map more = [:] ->
        user.choose('KC Add Training Regions')
        user.answer([Training: training, Regions: regions, 'The cells': how, Expert: ''] + more)
    }
"""
CLICK = """
    def clicks = new PointRoi()
    clicks.image = image
    [[120, 120], [150, 130], [170, 180], [470, 390]].each { clicks.addUserPoint(image, *it) }
    image.roi = clicks
"""


def test_outline_t_click_and_add_does_what_was_meant_and_reports_the_stray_click(desk, section, tmp_path):
    code = f"""IJ.run(image, 'Make Composite', ''); image = IJ.image
        keep('mine', new Roi(100, 100, 100, 100)); keep('other', new Roi(300, 0, 50, 50))
        {CLICK} add('Clicked', 'The selection', [Channel: ''])
        user.answer().text.tap {{ user.finish() }}"""
    said = desk.user(START + code, path=section, training=tmp_path)
    assert "outside the regions: 1 of the 4 marks" in said
    assert [(example.roi, example.count) for example in read_labels(tmp_path)] == [("mine", 3)]


def test_an_outline_around_the_clicked_one_is_not_taken_unasked(desk, section, tmp_path):
    code = f"""keep('mine', new Roi(100, 100, 100, 100)); keep('cortex', new Roi(0, 0, 480, 400))
        {CLICK} add('Clicked')
        user.answer().fields.tap {{ user.answer(); user.finish() }}"""
    ticked = desk.user(START + code, path=section, training=tmp_path)
    assert ticked == {"cortex: 4 of the clicks": False, "mine: 3 of the clicks": True}
    assert [example.roi for example in read_labels(tmp_path)] == ["mine"]


def test_clicks_without_an_outline_are_kept_and_counters_are_asked_about_only_if_several(
    desk, section, tmp_path
):
    code = f"""{CLICK} add('Clicked')
        assert user.answer([:], 'Cancel').text.contains('every cell of the whole image?')
        user.finish()
        image.roi.counter = 1
        image.roi.addUserPoint(image, 9, 9)
        add('Clicked')
        user.answer()
        user.answer(Counter: '0').text.tap {{ user.finish() }}"""
    assert "several types of marker" in desk.user(START + code, path=section, training=tmp_path)
    assert [example.count for example in read_labels(tmp_path)] == [4]


def test_no_error_loses_typed_totals_and_the_animal_stays_with_its_image(desk, section, tmp_path):
    code = """3.times { keep("r$it", new Roi(100 * it, 0, 90, 90)) }
        add('Typed', 'All in the ROI', [Animal: 'm1', Confidence: 'high'])
        user.answer(r0: '4', r1: '1o', r2: '6')
        def again = user.answer(r1: '10')
        assert user.answer().text.contains('confidence')
        def first = user.answer(Confidence: '').fields
        def totals = user.answer().fields
        user.finish()
        IJ.openImage(path).show()
        user.choose('KC Add Training Regions')
        def next = user.answer([:], 'Cancel').fields
        user.finish()
        [again.text, again.fields, totals, first['Animal or slide'], next['Animal or slide']]"""
    said, typo, totals, animal, next_animal = desk.user(START + code, path=section, training=tmp_path)
    assert "r1: The count '1o' is not a number" in said
    assert (list(typo.values()), list(totals.values())) == (["4", "1o", "6"], ["4", "10", "6"])
    assert (animal, next_animal) == ("m1", "")
    assert [(example.count, example.group) for example in read_labels(tmp_path)] == [
        (n, "m1") for n in (4, 10, 6)
    ]
