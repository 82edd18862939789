from lxradar.cli.app import TASKS


def test_help_lists_each_command_under_its_task_with_its_whole_summary(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    status, output, _ = cli("--help")
    sections = {block.split(":\n")[0]: block.splitlines()[1:] for block in output.split("\n\n")}
    assert status == 0
    assert max(map(len, output.splitlines())) <= 80
    for task, commands in TASKS.items():
        assert [line.split(None, 1) for line in sections[task]] == [
            [name, text] for name, _, text in commands
        ]
