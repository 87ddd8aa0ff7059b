import re
import shutil

import kc_backend
from kc_backend.report.page import write_report


def test_the_report_needs_no_other_file_and_keeps_names_as_text(study, tmp_path):
    own = shutil.copytree(study, tmp_path / "study")
    _, *lines = (own / "labels.csv").read_text().splitlines()
    second = [f"{line.split(',')[0]},{int(line.split(',')[1]) + 2}" for line in lines]
    table = [f"{line},<script>A</script>,<b>{n % 4}" for n, line in enumerate(lines)]
    table += [f"{line},B & co,<b>{n % 4}" for n, line in enumerate(second)]
    (own / "labels.csv").write_text("\n".join(["image,count,expert,group", *table]))
    write_report(tmp_path / "r.html", kc_backend.train(own / "labels.csv"), own / "labels.csv")
    page = (tmp_path / "r.html").read_text("utf-8-sig")
    assert "&lt;script&gt;A" in page
    assert not re.search('<script|<b>|href=|src="(?!data:)', page)
    assert re.search(r"two experts differ by\s+2.00 cells", page)
    assert page.count("data:image/png") == 2 + 4 * 3
    assert len(re.findall(r"<figcaption>Marked cells: [1-9]", page)) == 4
    assert "not detected cells" not in page
