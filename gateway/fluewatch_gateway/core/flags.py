"""The data flags of HJ 212, as indexes into LETTERS. Of the invalid ones, the lower wins a tie."""

LETTERS = ("N", "T", "D", "B", "C", "M", "Td")
NORMAL, OVER_RANGE, FAULT, NO_LINK, CALIBRATION, MAINTENANCE, CONDITION_FAULT = range(7)
LAST_VALID = OVER_RANGE
