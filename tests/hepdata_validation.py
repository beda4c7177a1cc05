"""HEPData's own validator, as an assertion."""

import warnings

from hepdata_validator.full_submission_validator import FullSubmissionValidator


def assert_accepted(**where):
    validator = FullSubmissionValidator()
    with warnings.catch_warnings():
        # The validator leaves files open, and unpacks archives without a filter.
        warnings.simplefilter("ignore", ResourceWarning)
        warnings.filterwarnings("ignore", "Python 3.14 will", DeprecationWarning)
        valid = validator.validate(**where)
    assert valid, {f: [m.message for m in ms] for f, ms in validator.get_messages().items()}
