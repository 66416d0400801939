import hashlib
import random
import shutil
from pathlib import Path

import pytest

from pipeline.ingest.forget import forget
from pipeline.ingest.stage import ingest
from pipeline.workspace import open_workspace
from tests.command import day_lines, write_log


@pytest.mark.parametrize("seed", range(6))
def test_however_files_are_shuffled_about_each_content_is_stored_once_and_none_is_overlooked(pacing, seed):
    chance = random.Random(seed)
    workspace = open_workspace(home=pacing.home)
    names = [Path("logs", f"{letter}.txt") for letter in "abcd"]
    prices = {}
    for _ in range(25):
        for _ in range(chance.randint(1, 3)):
            one, other = chance.sample(names, 2)
            if not one.exists() or chance.random() < 0.4:
                lines = day_lines(chance.randrange(3), seed=chance.randrange(3), periods=[0, 50, 95])
                content = hashlib.sha256(write_log(one, lines).read_bytes()).hexdigest()
                prices[content] = sum(round(float(line.split("\t")[3]) * 1e6) for line in lines)
            else:
                chance.choice([shutil.copy, shutil.move, lambda path, _: path.unlink()])(one, other)
        if (sources := workspace.lake.manifest().sources) and chance.random() < 0.2:
            forget(workspace, [Path(chance.choice(sources).path)])
        assert ingest(workspace, ["logs"]).refusals == []

        manifest = workspace.lake.manifest()
        stored = {source.id: prices[source.digest] for source in manifest.sources}
        live = {source.digest for source in manifest.sources}
        assert len(stored) == len(live) == len(manifest.sources)
        if stored:
            assert (
                dict(pacing.bids()["source_id", "price_micros"].group_by("source_id").sum().rows()) == stored
            )
        present = {hashlib.sha256(name.read_bytes()).hexdigest() for name in names if name.exists()}
        assert present <= live | manifest.superseded.keys()
        assert ingest(workspace, ["logs"]).days == []
