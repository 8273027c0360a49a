"""What `viewproof.theories` offers."""

from .cap import CAP as CAP
from .custom import Theory as Theory
from .dcsl import DCSL as DCSL
from .qed import QED as QED
from .rgsep import Guess as Guess
from .rgsep import RGSep as RGSep
from .rgsimt import RGSimT as RGSimT
