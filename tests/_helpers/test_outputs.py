"""No output destroys an earlier file, and the commands check their outputs before the work."""

import contextlib
import errno
import os
import shutil
import stat
import tempfile
from pathlib import Path

import pytest
from support import REFERENCE, ROOT

import gofcore as gc
from gofcore._helpers import outputs
from gofcore.cli import main

resource = pytest.importorskip("resource", reason="These tests need POSIX files and limits.")

DATA = REFERENCE / "samples" / "gumbel_d2_n150.csv"
QUICK = ["--family", "frank", "--resamples", "9", "--seed", "1"]
EARLIER = b"The earlier file."
NOBODY = 65534


@contextlib.contextmanager
def full_disk():
    """Let no file grow past 100 bytes."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sys.dont_write_bytecode", True)  # Python would keep a cut-off .pyc file.
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@contextlib.contextmanager
def ordinary_user():
    """Make permissions count, as they do not for root."""
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)


@pytest.fixture
def target():
    """Give an earlier file that anybody may write. Only its owner can reach into tmp_path."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "earlier"
        path.write_bytes(EARLIER)
        path.chmod(0o666)
        path.parent.chmod(0o777)
        yield path


def assert_alone(path, content):
    assert path.read_bytes() == content
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("method", ["save", "report"])
def test_a_full_disk_leaves_the_earlier_file_of_the_library(method, target, monkeypatch):
    monkeypatch.setattr("gofcore.reports.report.html_report", lambda analysis: "θ" * 1000)
    write = getattr(gc.load(ROOT / "tests" / "formats" / "analysis-1.gofcore"), method)
    with pytest.raises(OSError, match="too large"), full_disk():
        write(target)
    assert_alone(target, EARLIER)


@pytest.mark.parametrize("flag", ["--csv", "--save"])
def test_a_full_disk_leaves_the_earlier_file_of_a_command(flag, target, capsys):
    with full_disk():
        assert main(["test", str(DATA), *QUICK, flag, str(target)]) == 2
    assert "Cannot write" in capsys.readouterr().err
    assert_alone(target, EARLIER)


def test_a_workbook_that_finds_no_room_for_its_sheet_gives_one_line(target, capsys, monkeypatch):
    def no_room(book, file):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("openpyxl.Workbook.save", no_room)
    assert main(["test", str(DATA), *QUICK, "--xlsx", str(target)]) == 2
    assert "Cannot write" in capsys.readouterr().err
    assert_alone(target, EARLIER)


def test_an_interruption_or_a_failed_first_write_leaves_nothing_behind(target, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    with pytest.raises(OSError, match="too large"), full_disk():
        outputs.write(target.with_name("new"), bytes(1000))
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        outputs.write(target, b"new")
    assert_alone(target, EARLIER)


def test_links_owners_and_permissions_are_kept(target, tmp_path):
    target.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(target, NOBODY, NOBODY)
    before, link = target.stat(), tmp_path / "link"
    link.symlink_to(target)
    outputs.write(link, b"new")
    after = target.stat()
    assert link.is_symlink()
    assert (after.st_mode, after.st_uid, after.st_gid) == (
        before.st_mode,
        before.st_uid,
        before.st_gid,
    )
    assert_alone(target, b"new")


def test_a_new_file_with_the_longest_name_gets_the_usual_permissions(tmp_path):
    usual, link, new = tmp_path / "usual", tmp_path / "link", tmp_path / ("n" * 255)
    usual.touch()
    link.symlink_to(new.name)
    outputs.write(link, b"new")
    assert (new.read_bytes(), new.stat().st_mode) == (b"new", usual.stat().st_mode)


def test_a_read_only_file_is_not_replaced(target):
    target.chmod(0o444)
    with ordinary_user(), pytest.raises(PermissionError):
        outputs.write(target, b"new")
    assert_alone(target, EARLIER)


@pytest.mark.parametrize("folder_mode", [0o555, 0o1777, 0o777], ids=oct)
def test_a_writable_file_in_any_folder_is_written_or_restored(folder_mode, target):
    owner = target.stat().st_uid
    target.parent.chmod(folder_mode)
    with ordinary_user():
        with pytest.raises(OSError, match="too large"), full_disk():
            outputs.write(target, bytes(1000))
        assert_alone(target, EARLIER)
        outputs.write(target, b"new")
    assert_alone(target, b"new")
    assert target.stat().st_uid == owner


def test_an_error_names_the_file_that_was_asked_for(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent/out\.csv"):
        outputs.write(tmp_path / "absent" / "out.csv", b"new")


def test_a_pipe_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    outputs.check_writable(pipe)  # With no reader yet, opening it would wait for ever.
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        outputs.write(pipe, b"new")
        assert reader.read() == b"new"
    assert stat.S_ISFIFO(pipe.stat().st_mode)


def test_redirected_standard_output_keeps_what_was_printed(capfd):
    assert main(["test", str(DATA), *QUICK, "--csv", "/dev/stdout"]) == 0
    printed = capfd.readouterr().out
    assert printed.index("150 rows") < printed.index("family,statistic")


def test_outputs_may_share_the_null_device():
    assert main(["test", str(DATA), *QUICK, "--csv", os.devnull, "--xlsx", os.devnull]) == 0
    assert stat.S_ISCHR(os.stat(os.devnull).st_mode)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("test data.csv --family frank --csv out --save ./out", "the file of --csv"),
        ("select data.csv --xlsx out --report link_to_out", "the file of --xlsx"),
        ("simulate data.csv --family frank --csv second_name.csv", "the input"),
        ("same sample:wave_surge data.csv --csv second_name.csv", "the input"),
        ("ask data.csv --family vine.json --csv vine.json", "the input"),
        ("simulate data.csv --family vine.json --csv vine.json", "the input"),
        ("survey data.csv --pairs --checkpoint data.csv", "the input"),
        ("power --true joe --null joe --checkpoint out --csv out", "the file of --checkpoint"),
        ("subsets data.csv --csv circle", os.strerror(errno.ELOOP)),
        ("subsets data.csv --csv link_to_nowhere", os.strerror(errno.ENOENT)),
        ("subsets data.csv --csv .", os.strerror(errno.EISDIR)),
        (f"subsets data.csv --csv {'n' * 300}", os.strerror(errno.ENAMETOOLONG)),
    ],
    ids=lambda text: text[:60],
)
def test_bad_outputs_are_refused_before_the_work(command, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    os.link(shutil.copy(DATA, "data.csv"), "second_name.csv")
    Path("vine.json").write_text("{}")
    for link, name in {"link_to_out": "out", "circle": "circle", "link_to_nowhere": "a/b"}.items():
        os.symlink(name, link)
    before = set(tmp_path.iterdir())
    assert main(command.split()) == 2
    out, err = capsys.readouterr()
    assert (out, set(tmp_path.iterdir())) == ("", before)
    assert words in err


@pytest.mark.parametrize("name", ["earlier", "new"])
def test_a_missing_permission_is_noticed_before_the_input_is_read(name, target, capsys):
    command = ["test", "absent.csv", *QUICK, "--csv", str(target.with_name(name))]
    main(command)  # Python's own files may be closed to an ordinary user, so import them first.
    target.chmod(0o444)
    target.parent.chmod(0o555)
    with ordinary_user():
        assert main(command) == 2
    assert "Cannot write" in capsys.readouterr().err
