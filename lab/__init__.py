"""antlab's public API. `__init__.pyi` declares the names, and all else is private.

They load on first use, so that `import lab` and `antlab --help` stay quick.
"""

# Nothing is imported here: until the command line has started, Ctrl-C would show a traceback.


def __getattr__(name: str) -> object:
    from importlib import import_module

    api = import_module("lab.api")
    if name == "__all__":
        return sorted(api.public_names())
    if name == "__version__":
        return api.load("models.version", "VERSION")
    if name not in api.public_names():
        raise AttributeError(f"antlab has no attribute {name!r}")
    return api.load(api.public_names()[name], name)


def __dir__() -> object:
    return __getattr__("__all__")
