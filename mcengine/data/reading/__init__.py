"""The stages of reading a file: bytes (`content`), `cells`, the `table`, its `timeline` and its numbers (`columns`)."""
