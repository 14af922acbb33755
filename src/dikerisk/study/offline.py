"""Keeps the GIS readers on local files. GDAL would follow addresses in a path, and in some kinds of file."""

import re
import zipfile
from pathlib import Path
from urllib.parse import quote
from xml.etree import ElementTree

from dikerisk.problems import Problems
from dikerisk.study.text import find_file, full_path

_ADDRESS = re.compile(r"^\s*[a-z][a-z0-9+.-]+:|://|(^|[:\"{=,])[/\\]vsi", re.IGNORECASE)
_VIRTUAL = re.compile(rb"<(VRTDataset|OGRVRTDataSource)", re.IGNORECASE)
_SERVICE = re.compile(
    rb"<(GDAL_WMS|GDAL_WMTS|WCS_GDAL|OGRWFSDataSource|GDALTileIndexDataset|MRF_META|TileMap|WMS_Tile_Service)"
    rb"|<(\w+:)?(WFS_|WMS_|WMT_MS_)?Capabilities|gdal_streamed_alg|\"stac_version\""
    rb"|\"crs\"\s*:\s*\{[^}]*\"(link|url|href)\"",
    re.IGNORECASE,
)
_INDIRECT_SUFFIXES = (".gti", ".gti.gpkg", ".gti.fgb", ".gti.parquet", ".gdalg.json", ".moaw")
_SOURCE_TAGS = {"sourcefilename", "sourcedataset", "srcdatasource"}
_HEAD_BYTES = 65_536
_DEEPEST = 8
_REMEDY = "and nothing is fetched from the network. Save the data as a local file and name that"


def local_file(given: str, folder: Path, label: str, problems: Problems) -> Path | None:
    """The file or folder that a study names, if it exists and leads nowhere but to other local files."""
    if _ADDRESS.search(given):
        problems.refuse(label, "", f"this is an address, not a file, {_REMEDY}")
        return None
    path = full_path(given, folder).absolute()
    try:
        # Some formats, such as a file geodatabase, are folders.
        if not path.is_dir() and find_file(given, folder, problems) is None:
            return None
        fault = fault_of(path)
    except (OSError, ValueError, zipfile.BadZipFile) as error:
        fault = f"it cannot be opened ({error}). Check that it is whole and that you may read it"
    if fault:
        problems.refuse(label, "", fault)
        return None
    return path


def vector_path(path: Path) -> str:
    """A local file as pyogrio must be given it: that cuts a plain path at "!" and ";", and opens another file."""
    whole = path.absolute()
    if not {"!", ";"} & set(str(whole)):
        return str(whole)
    if whole.suffix.lower() == ".zip":
        return f"/vsizip/{whole.as_posix()}"
    return f"/vsicached?file={quote(whole.as_posix())}"


def fault_of(path: Path, depth: int = 0) -> str:
    """Why GDAL must not open this file, or nothing if it may."""
    if path.is_dir():
        return ""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if path.name.lower().endswith(_INDIRECT_SUFFIXES) or _SERVICE.search(_text_of(head)):
        return f"it describes a web service or points at data elsewhere, {_REMEDY}"
    if _VIRTUAL.search(_text_of(head)):
        return _fault_of_virtual(path, depth)
    return _fault_of_archive(path) if head.startswith(b"PK\x03\x04") else ""


def _text_of(head: bytes) -> bytes:
    """GDAL tells these formats by the text before the first zero byte, so binary files never match."""
    return head.partition(b"\0")[0]


def _fault_of_archive(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                text = _text_of(member.read(_HEAD_BYTES))
            if _VIRTUAL.search(text) or _SERVICE.search(text) or name.lower().endswith(_INDIRECT_SUFFIXES):
                return f"'{name}' in it points at other data. Unpack the archive and name the file itself"
    return ""


def _fault_of_virtual(path: Path, depth: int) -> str:
    if depth > _DEEPEST:
        return "its virtual files refer to each other without end. Save the data as one GeoTIFF or GeoPackage"
    try:
        elements = list(ElementTree.parse(path).iter())
    except ElementTree.ParseError as error:
        return f"it is not a well-formed virtual file ({error}). Build it again"
    for element in elements:
        tag, text = element.tag.rpartition("}")[2].lower(), (element.text or "").strip()
        remote = [one for one in (text, *element.attrib.values()) if re.search(r"://|/vsi", one, re.IGNORECASE)]
        if (remote and tag != "mdi") or (tag in _SOURCE_TAGS and _ADDRESS.search(text)):
            return f"it points at '{(remote or [text])[0]}', {_REMEDY}"
        if tag == "srcsql":
            return "it holds a query, which may reach other data. Save its result as a GeoPackage and name that"
        if tag in _SOURCE_TAGS:
            relative = {key.lower(): value for key, value in element.attrib.items()}.get("relativetovrt", "0")
            part = Path(text) if relative.lower() in ("0", "false", "no", "off") else path.parent / text
            if not part.exists():
                return f"its part '{text}' is missing. Put it back, or build the virtual file again"
            if fault := fault_of(part, depth + 1):
                return fault
    return ""
