from lab.conftest import lab_name, target

__all__ = ["lab_name", "target"]
