"""One module for each log format. `pipeline.logs.reader` tries them in turn."""
