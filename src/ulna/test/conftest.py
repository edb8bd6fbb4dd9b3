import pytest

from ulna import _native
from ulna.cli import main


@pytest.fixture(params=_native.instruction_sets())
def instruction_set(request):
    _native.use_instruction_set(request.param)
    yield
    _native.use_instruction_set(_native.instruction_sets()[0])


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs `ulna` in an empty folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")

    def command(line, status=0):
        returned, printed = main(line.split()), capsys.readouterr()
        if returned != status and "which is not installed" in printed.err:
            pytest.skip(printed.err)
        assert returned == status, printed
        return printed.err if status == 2 else printed.out

    return command
