from tests.service import Process, lotwise


def test_a_backup_made_while_serving_goes_on_where_it_was_taken(own_server, tmp_path):
    server, copy = own_server().start(), tmp_path / "copy.db"
    process = server.process()
    process.play([[1, 2, 3]])
    assert lotwise("backup", copy, database_url=server.database_url).returncode == 0
    assert "it exists" in lotwise("backup", copy, database_url=server.database_url).stderr
    restored = Process(own_server(f"sqlite:///{copy}").start().http, process.name)
    assert restored.measure(0.5) == process.measure(0.5)


def test_no_backup_is_made_of_nothing(tmp_path):
    assert "LOTWISE_DATABASE_URL" in lotwise("backup", "copy.db", cwd=tmp_path).stderr
    assert list(tmp_path.iterdir()) == []
