"""The names that files and columns go by in English, Dutch and German, in lower case without marks."""

import re
import unicodedata

from dikerisk.study.units import split_header

# The first role with a word in a name wins, so the narrower ones come first: a "dike breach" is a breach.
LAYER_WORDS = {
    "breaches": "breach bres doorbraak doorbraken bruch bruech",
    "gauges": "gauge gage station meetpunt meetlocatie peilschaal pegel messstelle",
    "compartments": "compartment compartiment binnendijk slaperdijk schottdeich schlafdeich querdeich",
    "zones": "zone polder dijkring ring gebied gebiet protected koog",
    "dikes": "dike dyke levee embankment defence defense dijk kering traject deich damm daemme",
    "rivers": "river reach stream channel rivier waterloop waterlopen fluss fluess gewaesser",
    "objects": "object building asset gebouw pand gebaeude objekt",
    "points": "points_of_interest poi",
}
RASTER_WORDS = {
    "land_use": "land_use landuse land_cover landcover corine clc landgebruik grondgebruik lgn landnutzung nutzung",
    "population": "population pop people inhabitant inwoner bevolking einwohner bevoelkerung",
    "roughness": "roughness manning ruwheid rauheit rauigkeit",
    "terrain": "terrain dem dtm elevation height lidar ahn hoogte maaiveld terrein dgm gelaende hoehe",
}
TABLE_WORDS = {
    "depth_damage": "depth_damage schadefunctie schadensfunktion",
    "ratings": "rating qh q_h abflusskurve",
    "wave": "wave golf welle ganglinie",
    "splits": "split verdeling aufteilung",
    "costs": "cost kosten",
    "storage": "storage berging speicher",
}

_NAMES = "name naam code nr nummer bezeichnung label"
FIELD_WORDS = {
    "id": f"ident identifier traject_id trajectid {_NAMES} kennung",
    "split": "share fraction verdeling aandeel fractie anteil aufteilung",
    "celerity": "wave_speed golfsnelheid wellengeschwindigkeit",
    "width": "breedte breite",
    "bed_level": "bed bodem bodemhoogte bodemhoogt sohle sohlhoehe",
    "slope": "verhang gefaelle",
    "fail_level": "mu failure_level critical_level faalpeil faalhoogte bezwijkpeil versagenshoehe bruchhoehe",
    "fail_sd": "sigma sd std stdev spreiding streuung",
    "sill": "drempel drempelhoogte schwelle",
    "river": "reach rivier tak fluss gewaesser",
    "dike": "levee dijk deich",
    "zone": "polder gebied gebiet",
    "ring": "dijkring dike_ring deichring",
    "section": "dijkvak vak abschnitt deichabschnitt",
    "crest": "crest_level crest_elev kruin kruinhoogte kruinhoogt krone kronenhoehe deichhoehe",
    "standard": "norm ondergrens schutzgrad",
    "floor": "ground ground_level maaiveld gelaende gelaendehoehe",
    "population": "pop people inhabitants inwoners bevolking einwohner",
    "value": "waarde wert",
    "curve": "functie funktion",
    "location": f"station gauge breach locatie ort standort pegel id {_NAMES}",
    "breach": f"location bres locatie bresche deichbruch id {_NAMES}",
    "discharge": "q flow afvoer debiet abfluss durchfluss",
    "level": "h stage water_level waterlevel waterstand peil wasserstand",
    "probability": "p pf p_f kans faalkans wahrscheinlichkeit",
    "mechanism": "mechanisme faalmechanisme mechanismus",
    "mean": "gemiddelde mittelwert",
    "raise": "heightening verhoging ophoging erhoehung",
    "cost": "costs kosten",
    "area": "oppervlak oppervlakte flaeche",
    "damage": "loss schade schaden",
    "depth": "diepte waterdiepte tiefe wassertiefe",
    "land_use": "landuse class landgebruik klasse landnutzung nutzung",
    "time": "t hours tijd uur zeit stunden",
    "factor": "faktor",
}


def spelt_plainly(name: str) -> str:
    """Lower case, with umlauts written out and an underscore between words and before numbers."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|\d)", "_", unicodedata.normalize("NFC", name)).casefold()
    name = unicodedata.normalize("NFKD", name.translate({ord("ä"): "ae", ord("ö"): "oe", ord("ü"): "ue"}))
    return "_".join(re.findall(r"[a-z0-9]+", name.encode("ascii", "ignore").decode()))


def roles_by_name(name: str, words: dict[str, str]) -> list[str]:
    """The roles that a name hints at. A short word must stand on its own or in the plural: "kering" is no "ring"."""
    plain = spelt_plainly(name)

    def holds(word: str) -> bool:
        short = len(word) <= 3 or word in ("ring", "pand", "gage", "reach")
        return bool(re.search(rf"(^|_){word}(s|es|en|e)?(_|$)", plain)) if short else word in plain

    return [role for role, known in words.items() if any(map(holds, known.split()))]


def columns_for(field: str, columns: list[str]) -> list[str]:
    """The columns that may hold a field, the likeliest first."""
    plain = {column: spelt_plainly(split_header(column)[0]) for column in columns}
    names = [field, *FIELD_WORDS.get(field, "").split()]
    found = [column for name in names for column in columns if plain[column] == name]
    if field == "id":
        found += [column for column in columns if re.search(r"(_id|name|naam|code)$", plain[column])]
    return found
