from ribvault.api.result import Result as Result
from ribvault.api.result import Rib as Rib
from ribvault.api.result import load_result as load_result
from ribvault.api.runs import analyse as analyse
from ribvault.api.runs import analyze as analyze
from ribvault.api.runs import run as run
from ribvault.api.study import Study as Study
from ribvault.cad.errors import CadError as CadError
from ribvault.study.errors import StorageError as StorageError
from ribvault.study.errors import StudyError as StudyError

__version__: str
