"""The options of METHOD. They are only ever appended to."""

MAXIMA, AUTOMATIC, VEGA, PIROTTI, RAHMAN, BARILOTTI, QIN = range(7)
METHODS = (
    "Local maxima and watershed",
    "Automatic",
    "Véga and Durrieu: multi-level filtering",
    "Pirotti: template correlation",
    "Rahman and Gorte: density of high points",
    "Barilotti and Sepic: top-hat on points",
    "Qin et al.: stands and mean shift",
)
