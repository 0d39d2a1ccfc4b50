"""A pytest plugin for `make test-mpi` that leaves out the page on the library which each rank would print."""


def pytest_sessionfinish(session):
    plugins = session.config.pluginmanager
    for plugin in plugins.get_plugins():
        if type(plugin).__name__ == "MPIPlugin":
            plugins.unregister(plugin)
