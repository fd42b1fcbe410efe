"""Runs the dashboard, logging every network call and every file opened for writing.

With a single covariate, the Propensity page is made to fail with a message that quotes a patient.
"""

import os
import sys

from ecweights.cli import main
from ecweights.present import overlap

NETWORK = {"socket.connect", "socket.sendto", "socket.sendmsg", "socket.getaddrinfo", "socket.gethostbyname"}
working_sentence = overlap.overlap_sentence


def audit(event, arguments):
    if event in NETWORK:
        print("AUDIT network", [each for each in arguments if isinstance(each, str | tuple)])
    elif event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        print("AUDIT write", arguments[0])


def failing_sentence(weighting, auc):
    if len(weighting.covariates) == 1:
        raise ValueError(weighting.covariates[0].values[0])
    return working_sentence(weighting, auc)


if __name__ == "__main__":
    overlap.overlap_sentence = failing_sentence
    sys.dont_write_bytecode = True
    sys.addaudithook(audit)
    main()
