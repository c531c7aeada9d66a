"""What the user brings: circuits, matrices, state vectors, spectra and families of states."""

from qsvt_cutoff.states.load import load_state, load_states
from qsvt_cutoff.states.readers.formats import read_matrix
from qsvt_cutoff.states.spectrum import Spectrum
from qsvt_cutoff.states.state import Preparation, State
from qsvt_cutoff.states.storage import restore_state, save_state

__all__ = [
    "Preparation",
    "Spectrum",
    "State",
    "load_state",
    "load_states",
    "read_matrix",
    "restore_state",
    "save_state",
]
