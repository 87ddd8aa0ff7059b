"""The protocol, spoken to a real worker without Java."""

import json
import subprocess
import sys

from kc_backend.fiji.worker.server import LAUNCH, PROTOCOL


def converse(folder, *requests):
    lines = (
        json.dumps({"kc": PROTOCOL, "folder": str(folder), "arguments": {}} | request) + "\n"
        for request in requests
    )
    ran = subprocess.run(
        [sys.executable, *LAUNCH], input="".join(lines).encode(), capture_output=True, check=True
    )
    replies = [json.loads(line) for line in ran.stdout.decode("ascii").splitlines()]
    return [reply for reply in replies if reply["state"] in ("done", "failed", "canceled")]


def test_each_request_ends_in_one_state_and_no_failure_ends_the_worker(tmp_path):
    text = '=脳 "x"\\ {"kc": 1}'
    replies = converse(
        tmp_path,
        {"task": "count"},
        {"task": "hello", "kc": PROTOCOL + 1},
        {"task": "failed_row", "arguments": {"image": text, "reason": "two\nlines"}},
    )
    assert [reply["state"] for reply in replies] == ["failed", "failed", "done"]
    assert "TypeError" in replies[0]["message"]
    assert "differ in version" in replies[1]["message"]
    assert (replies[2]["answer"]["Image"], replies[2]["answer"]["Flag"]) == (text, "not counted: two lines")


def test_a_canceled_training_writes_no_model_and_the_folder_goes_with_the_worker(study, tmp_path):
    folder = tmp_path / "kernel-counter-1"
    folder.mkdir()
    (folder / "cancel").touch()
    arguments = {"training": str(study), "model": str(tmp_path / "m.kcm"), "settings": {}}
    assert converse(folder, {"task": "train", "arguments": arguments}) == [
        {"kc": PROTOCOL, "state": "canceled"}
    ]
    assert list(tmp_path.iterdir()) == []
