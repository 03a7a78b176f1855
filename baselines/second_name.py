"""`import baselines` gives this package, whose own name is `dram_gym_baselines`.

Other projects have a `baselines` too, so ours is loaded once, under a name that nobody else has.
"""

import sys
from itertools import takewhile
from pathlib import Path
from types import ModuleType

_OWN, _SECOND = "dram_gym_baselines", "baselines"


def answer_import(home: Path) -> None:
    """Finish an `import baselines` that Python has found in the folder `home`.

    Python takes any module before a folder with no `__init__.py`, wherever they are. So a user's
    folder of scripts that comes earlier on the path is given its name back, with our public names.
    """
    earlier = takewhile(lambda each: each != home, (Path(each).resolve() for each in sys.path))
    if folders := [str(each / _SECOND) for each in earlier if any((each / _SECOND).rglob("*.py"))]:
        ours, theirs = vars(sys.modules[_OWN]), ModuleType(_SECOND)
        vars(theirs).update({name: ours[name] for name in ours["__all__"]}, __path__=folders)
        sys.modules[_SECOND] = theirs
        return
    for name in [name for name in sys.modules if name.partition(".")[0] == _OWN]:
        sys.modules[name.replace(_OWN, _SECOND, 1)] = sys.modules[name]
