"""What exports call their columns."""

from streams.archive.names import words

# Column names, in lower case without punctuation. Where several fit, the earliest is taken.
SURELY_CHANNEL = words(
    "channelid channel channelname chan mnemonic msid parameter parametername parameterid param "
    "paramname metric metricname kanal"
)
CHANNEL = SURELY_CHANNEL + words(
    "field itemname item signal signalname variable series point pointname tagname name sensor "
    "sensorname sensorid measurement key tag id"
)
VALUE = words(
    "eu engvalue engineeringvalue eng euvalue calibratedvalue calibrated convertedvalue converted "
    "value val values reading measurement wert messwert valeur valor"
)
RAW_VALUE = words("dn rawvalue raw")
UNIT = words("unit units uom einheit")
QUALITY = words("quality status flag flags valid validity")
BOOKKEEPING = words("id packet sessionid dssid vcid apid sclk spsc sourcevcfc")
# These say whose a row is. Two spacecraft in one file must not be merged into one channel.
OWNER = words(
    "source satellite sat satid satelliteid spacecraft spacecraftid scid norad noradid vehicle "
    "satellitename satname spacecraftname vehicleid noradcatid "
    "host hostname instance device deviceid tags"
)
GROUPING = words("target targetname packet packetname subsystem sensor")
OPENC3_ORIGIN = ("target", "packet")  # an item's name is unique only within these
