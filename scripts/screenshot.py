"""Make docs/images/viewer.png: the demo study in the viewer, with a palette of 256 colours.

xvfb-run -a -s "-screen 0 1600x1000x24" python scripts/screenshot.py [DEMO_FOLDER]
"""

import os
import sys
import tempfile
from pathlib import Path

from PIL import Image

import atrimap

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "viewer.png"


def main(study: Path, scratch: Path) -> None:
    os.environ["NAPARI_CONFIG"] = ""
    viewer = atrimap.view(study if study.exists() else atrimap.run_study("demo", study))
    from atrimap.viewer.qt.session import session_of
    from atrimap.viewer.qt.window import panel, save_picture

    panel(viewer, "Study").selectors["condition"].setCurrentText("filtered")
    session_of(viewer).set_time(0.76)
    save_picture(viewer, scratch / "full.png")
    viewer.close()
    full = Image.open(scratch / "full.png").convert("RGB")
    full.quantize(256, kmeans=3, dither=Image.Dither.NONE).save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}: {PICTURE.stat().st_size // 1000} kB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]) if sys.argv[1:] else Path(folder) / "demo", Path(folder))
