"""Step 4: writing the days that changed, and then the manifest, which makes them part of the lake."""
