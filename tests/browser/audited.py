"""Runs the dashboard, logging every network call and every file opened for writing.

With a single covariate, the Propensity page is made to fail with a message that quotes a patient.
"""

import os
import sys
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from ecweights.cli import main

NETWORK = {"socket.connect", "socket.sendto", "socket.sendmsg", "socket.getaddrinfo", "socket.gethostbyname"}


def audit(event, arguments):
    if event in NETWORK:
        print("AUDIT network", [each for each in arguments if isinstance(each, str | tuple)])
    elif event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        print("AUDIT write", arguments[0])
    elif event == "exec":
        # Importing it here and now would load NumPy and Arrow before the server has configured them.
        overlap = sys.modules.get("ecweights.present.design.overlap")
        if (sentence := getattr(overlap, "overlap_sentence", None)) and not isinstance(sentence, partial):
            overlap.overlap_sentence = partial(failing, sentence)


def failing(sentence, weighting, auc):
    if len(weighting.covariates) == 1:
        raise ValueError(weighting.covariates[0].values[0])
    return sentence(weighting, auc)


if __name__ == "__main__":
    sys.dont_write_bytecode = True
    sys.addaudithook(audit)
    main()
