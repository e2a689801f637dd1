class Ephemeris:
    revision = 0
