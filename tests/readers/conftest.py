import io

import numpy as np
import polars as pl
import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes text, in which " / " ends a line, or bytes, an array or a frame."""

    def saved(content):
        path = tmp_path / "file.dat"
        if isinstance(content, pl.DataFrame):
            content.write_parquet(path)
            return path
        if isinstance(content, np.ndarray):
            np.save(buffer := io.BytesIO(), content)
            content = buffer.getvalue()
        if isinstance(content, str):
            content = content.replace(" / ", "\n").encode() + b"\n"
        path.write_bytes(content)
        return path

    return saved
