import sys

import psutil
import pytest

from tests.browser.driver import Dashboard, serve
from tests.reading.files import sharing_one_text

MB = 2**20


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux caps a process and tells what is free.")
def test_uploads_too_large_for_the_server_end_nobodys_session(browser, tmp_path):
    with serve(tmp_path) as server:
        colleague, user = Dashboard(browser, server.url), Dashboard(browser, server.url)
        colleague.click("Single arm")
        process = psutil.Process(server.pid)

        def leave_free(megabytes):
            process.rlimit(psutil.RLIMIT_DATA, (process.memory_info().data + megabytes * MB, psutil.RLIM_INFINITY))

        leave_free(500)
        user.upload("Trial (RCT) file", "texts.xlsx", sharing_one_text(20_000))
        user.upload("External controls (EC) file", "flags.csv", b"x," * 999 + b"x\n" + (b"," * 999 + b"1\n") * 20_000)
        assert user.text.count("needs more memory") == 2

        leave_free(200)
        with user.page.expect_response(lambda response: response.request.method == "PUT") as answer:
            (tmp_path / "large.csv").write_bytes(b"1\n" * 28 * MB)
            user.main.locator("input[type=file]").first.set_input_files(tmp_path / "large.csv")
        assert answer.value.status == 413

        colleague.go("Columns")
        assert "90 treated patients" in colleague.text
        colleague.context.close()
        user.context.close()
