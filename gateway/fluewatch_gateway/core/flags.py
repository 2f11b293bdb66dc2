"""The data flags of HJ 212, as indexes into LETTERS. Of the invalid ones, the lower wins a tie."""

LETTERS = "NTDBCM"
NORMAL, OVER_RANGE, FAULT, NO_LINK, CALIBRATION, MAINTENANCE = range(6)
LAST_VALID = OVER_RANGE
