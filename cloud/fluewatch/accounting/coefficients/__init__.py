"""Emissions by the coefficients of the three census manuals and of the guide's annex C.

    entry = Entry(manual="guide", fuel="coal", process="PC", capacity_mw=600, pollutant="SO2",
                  technology="none", S=0.8, activity=240, activity_unit="t")
    calculate(entry).generated  # 3271.68 kg

`entry.Entry` is one row of a user's table, `selection.select` finds its row of the tables, and
`calculation.calculate` works it out. Both raise `entry.EntryError`. The tables are the CSV files
in `data/`; nothing else is read.
"""
