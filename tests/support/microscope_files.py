"""Small files laid out as microscopes write them. Each takes (series, T, Z, C, Y, X) pixels."""

import json
import struct
import zlib
from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import imagecodecs
import mrcfile
import numpy as np
import tifffile
import zarr

SPACING, INTERVAL, NAMES = (2.0, 0.5, 0.5), 30.0, ("DAPI", "GFP")


def _czi_segment(name, body):
    return struct.pack("<16sqq", name, len(body), len(body)) + body


def write_czi_blocks(path, blocks, compression=0, declared=None, stated=""):
    """`blocks` are pairs of a start along each dimension and a (Y, X) or (Y, X, RGB) tile.

    A start may also say by how much its tile was shrunk, and in which part of the file it lies.
    """
    contents, entries = defaultdict(lambda: bytes(32 + 512)), []
    for start, tile in blocks:
        sizes = {"X": tile.shape[1], "Y": tile.shape[0], **(declared or {})}
        shrink = start.get("shrink", 1)
        part = start.get("part", 0)
        dimensions = b"".join(
            struct.pack(
                "<4siifi", axis.encode(), start.get(axis, 0),
                int(sizes.get(axis, 1) * (shrink if axis in "YX" else 1)), 0,
                sizes.get(axis, 1),
            )
            for axis in "XYZCTHSM"
        )  # fmt: skip
        data = (tile[..., ::-1] if tile.ndim == 3 else tile).tobytes()
        if compression == 6:
            low_then_high = np.frombuffer(data, "u1").reshape(-1, 2).T.tobytes()
            data = b"\3\1\1" + imagecodecs.zstd_encode(low_then_high)
        elif compression:
            data = {4: imagecodecs.jpegxr_encode(tile), 5: imagecodecs.zstd_encode(data)}[
                compression
            ]
        kind = (tile.itemsize - 1) + 3 * (tile.ndim == 3)
        fields = b"DV", kind, len(contents[part]), part, compression, shrink > 1, 8
        entries.append(struct.pack("<2siqiiB5xi", *fields) + dimensions)
        head = struct.pack("<iiq", 0, 0, len(data)) + entries[-1]
        contents[part] += _czi_segment(b"ZISRAWSUBBLOCK", head.ljust(256, b"\0") + data)
    content = contents.pop(0)
    for part, own in contents.items():
        header = _czi_segment(b"ZISRAWFILE", struct.pack("<ii40xi460x", 1, 0, part))
        Path(path).with_stem(f"{Path(path).stem}({part})").write_bytes(header + own[32 + 512 :])
    sides = "".join(
        f'<Distance Id="{axis}"><Value>{side}e-6</Value></Distance>'
        for axis, side in zip("ZYX", SPACING, strict=True)
    )
    channels = "".join(f'<Channel Name="{name}"/>' for name in NAMES)
    xml = f"""<ImageDocument><Metadata><Scaling><Items>{sides}</Items></Scaling><Information>
        <Image><Dimensions><Channels>{channels}</Channels><S><Scenes><Scene Index="0" Name="A1"/>
        <Scene Index="1" Name="A2"/></Scenes></S><T><Positions><Interval>
        <Increment>{INTERVAL}</Increment></Interval></Positions></T></Dimensions>{stated}</Image>
        </Information></Metadata></ImageDocument>""".encode()
    metadata_at = len(content)
    content += _czi_segment(b"ZISRAWMETADATA", struct.pack("<i252x", len(xml)) + xml)
    header = struct.pack("<ii44xqq", 1, 0, len(content), metadata_at).ljust(512, b"\0")
    directory = struct.pack("<i124x", len(entries)) + b"".join(entries)
    content = _czi_segment(b"ZISRAWFILE", header) + content[32 + 512 :]
    Path(path).write_bytes(content + _czi_segment(b"ZISRAWDIRECTORY", directory))


def write_czi(path, data, **options):
    blocks = [
        (dict(zip("STZC", index, strict=True)) | {"X": 1000 * index[0]}, data[index])
        for index in np.ndindex(data.shape[:4])
    ]
    write_czi_blocks(path, blocks, **options)


def _nd2_item(name, value):
    head = bytes([len(name) + 1]) + f"{name}\0".encode("utf-16-le")
    if isinstance(value, dict):
        body = b"".join(_nd2_item(*item) for item in value.items())
        sizes = struct.pack("<IQ", len(value), 13 + len(head) + len(body))
        return b"\x0b" + head + sizes + body + bytes(8 * len(value))
    if isinstance(value, str):
        return b"\x08" + head + f"{value}\0".encode("utf-16-le")
    code, form = {bool: (1, "?"), int: (3, "<I"), float: (6, "<d")}[type(value)]
    return bytes([code]) + head + struct.pack(form, value)


def write_nd2(path, data, n_taken=None, declared=None, is_rgb=False, compressed=False):
    n_series, n_frames, n_slices, n_channels, height, width = data.shape
    frames = np.moveaxis(data, (0, 3), (1, -1)).reshape(-1, height, width, n_channels)[:n_taken]
    height, width = declared or (height, width)
    attributes = {
        "uiWidth": width, "uiHeight": height, "uiComp": n_channels, "uiBpcInMemory": 16,
        "uiWidthBytes": 2 * width * n_channels, "uiBpcSignificant": 12,
        "uiSequenceCount": len(frames), "eCompression": 0 if compressed else 2,
    }  # fmt: skip
    planes = {
        f"a{n}": {
            "sDescription": name,
            "uiCompCount": 3 if is_rgb else 1,
            "pFluorescentProbe": {"m_sName": name},
        }
        for n, name in enumerate(NAMES[: 1 if is_rgb else n_channels])
    }
    picture = {"bCalibrated": True, "dCalibration": SPACING[-1]}
    picture["sPicturePlanes"] = {"uiCount": len(planes), "sPlaneNew": planes}
    points = {f"i{n:010}": {"dPosName": f"A{n + 1}"} for n in range(n_series)}
    times = {"uiCount": n_frames, "dStart": 0.0, "dPeriod": 1000 * INTERVAL, "dDuration": 0.0}
    experiment = {}
    for kind, stated in (
        (4, {"uiCount": n_slices, "dZStep": SPACING[0]}),
        (2, {"Points": points}),
        (1, times),
    ):
        inner = {"ppNextLevelEx": {"i0000000000": experiment}} if experiment else {}
        experiment = {"eType": kind, "uLoopPars": stated, **inner}
    chunks = {
        b"ImageAttributesLV!": _nd2_item("SLxImageAttributes", attributes),
        b"ImageMetadataSeqLV|0!": _nd2_item("SLxPictureMetadata", picture),
        b"ImageMetadataLV!": _nd2_item("SLxExperiment", experiment),
    }
    for n, frame in enumerate(frames):
        stored = (frame[..., ::-1] if is_rgb else frame).tobytes()
        chunks[b"ImageDataSeq|%d!" % n] = bytes(8) + (
            zlib.compress(stored) if compressed else stored
        )

    def chunk(name, body):
        return struct.pack("<IIQ", 0x0ABECEDA, len(name), len(body)) + name + body

    content, index = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0")), b""
    for name, body in chunks.items():
        index += name + struct.pack("<QQ", len(content), len(body))
        content += chunk(name.ljust(4072, b"\0"), body)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(content))
    Path(path).write_bytes(content + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", index))


def write_lif(path, data, declared=None, dimension_ids=(4, 3, 2, 1), as_tiles=False, name=None):
    """With `as_tiles`, the series are the positions of one tile scan."""
    elements, blocks, data = "", b"", data.copy()
    for n, image in enumerate([data] if as_tiles else data[:, None]):
        lengths = [*image.shape[:3], *(declared or image.shape[4:])]
        strides = [*image.strides[:3], *image.strides[4:]]
        steps = [(1, ""), (INTERVAL, "s"), *((side * 1e-6, "m") for side in SPACING)]
        dimensions = "".join(
            f'<DimensionDescription DimID="{own}" NumberOfElements="{length}" Origin="0" '
            f'Length="{step * (length - 1)}" Unit="{unit}" BytesInc="{stride}" BitInc="0"/>'
            for own, length, stride, (step, unit) in zip(
                (10, *dimension_ids), lengths, strides, steps, strict=True
            )
        )
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="12" Min="0" Max="4095" '
            f'NameOfMeasuredQuantity="" Unit="" LUTName="Red" IsLUTInverted="1" BitInc="0" '
            f'BytesInc="{c * image.strides[3]}"><ChannelProperty><Key>DyeName</Key>'
            f"<Value>Leica/{name}</Value></ChannelProperty></ChannelDescription>"
            for c, name in enumerate(NAMES[: image.shape[3]])
        )
        title = name or f"A{n + 1}"
        elements += (
            f'<Element Name="{title}">'
            f"<Data><Image><ImageDescription><Channels>{channels}"
            f"</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{image.nbytes}" MemoryBlockID="B{n}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 0x70, 18, 0x2A, image.nbytes, 0x2A, 2)
        blocks += f"B{n}".encode("utf-16-le") + image.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Data><Experiment/></Data>'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
    Path(path).write_bytes(header + xml.encode("utf-16-le") + blocks)


def write_hdf5(path, data):
    steps = zip("tzcyx", (INTERVAL, SPACING[0], 0, *SPACING[1:]), strict=True)
    tags = [{"key": key, "resolution": step} for key, step in steps]
    units = {"t": "s"} | dict.fromkeys("zyx", "um")
    with h5py.File(path, "w") as file:
        for n, image in enumerate(data):
            dataset = file.create_dataset(f"A{n + 1}", data=image, compression="gzip")
            dataset.attrs.update(axistags=json.dumps({"axes": tags}), axis_units=json.dumps(units))


def write_imaris(path, data):
    def describe(group, **attributes):
        for key, value in attributes.items():
            group.attrs[key] = np.frombuffer(str(value).encode(), "S1")

    with h5py.File(path, "w") as file:
        describe(file, ImarisDataSet="ImarisDataSet")
        file["Thumbnail/Data"] = np.zeros((8, 32), "u1")
        for n, image in enumerate(data):
            own = file.create_group(f"DataSet{n or ''}")
            info = file.create_group(f"DataSetInfo{n or ''}")
            for level, t, c in np.ndindex(2, image.shape[0], image.shape[2]):
                volume = image[t, :, c, :: 2**level, :: 2**level]
                group = own.create_group(f"ResolutionLevel {level}/TimePoint {t}/Channel {c}")
                group.create_dataset("Data", data=np.pad(volume, (0, 3)), compression="gzip")
                sizes = zip("ZYX", volume.shape, strict=True)
                describe(group, **{f"ImageSize{axis}": size for axis, size in sizes})
                describe(info.require_group(f"Channel {c}"), Name=NAMES[c])
                taken = datetime(2020, 1, 1, 23, 59, 45) + timedelta(seconds=t * INTERVAL)
                describe(info.require_group("TimeInfo"), **{f"TimePoint{t + 1}": f"{taken}.000"})
            for axis, length in enumerate(image[0, :, 0].shape[::-1]):
                ends = {f"ExtMin{axis}": -7, f"ExtMax{axis}": length * SPACING[2 - axis] - 7}
                describe(info.require_group("Image"), Unit="um", **ends)


def write_mrc(path, volume):
    with mrcfile.new(path, volume, overwrite=True) as file:
        file.voxel_size = SPACING[::-1]


def write_micromanager(path, data, positions=None, planned_frames=None, first_frame=0):
    """One file of a stack, with the planes of these `positions`."""
    n_series, n_frames, n_slices, n_channels, height, width = data.shape
    summary = json.dumps({
        "MicroManagerVersion": "2.0.3", "Positions": n_series, "Slices": n_slices,
        "Frames": planned_frames or n_frames, "Channels": n_channels, "z-step_um": -SPACING[0],
        "ChNames": NAMES[:n_channels], "Interval_ms": 1000 * INTERVAL,
        "StagePositions": [{"Label": f"A{n + 1}"} for n in range(n_series)],
    }).encode().ljust(400)  # fmt: skip
    own = [i for i in np.ndindex(data.shape[:4]) if positions is None or i[0] in positions]
    about = json.dumps({"PixelSizeUm": SPACING[-1]}).encode().ljust(31) + b"\0"
    at = first = 40 + len(summary) + 8 + 20 * len(own)
    index, pages = struct.pack("<II", 3453623, len(own)), b""
    for position, frame, z, channel in own:
        plane = data[position, frame, z, channel]
        tail = at + 162 + plane.nbytes
        tags = [
            (256, 4, 1, width), (257, 4, 1, height), (258, 3, 1, 16), (259, 3, 1, 1),
            (262, 3, 1, 1), (273, 4, 1, at + 162), (277, 3, 1, 1), (278, 3, 1, height),
            (279, 4, 1, plane.nbytes), (282, 5, 1, tail), (283, 5, 1, tail), (296, 3, 1, 3),
            (51123, 2, len(about), tail + 8),
        ]  # fmt: skip
        index += struct.pack("<5I", channel, z, first_frame + frame, position, at)
        at = tail + 8 + len(about)
        pages += struct.pack("<H", 13) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
        pages += struct.pack("<I", at * ((position, frame, z, channel) != own[-1]))
        pages += plane.tobytes() + struct.pack("<II", round(1e4 / SPACING[-1]), 1) + about
    fields = first, 54773648, 40 + len(summary), 483765892, 0, 99384722, 0, 2355492, len(summary)
    Path(path).write_bytes(b"II*\0" + struct.pack("<9I", *fields) + summary + index + pages)


def write_ome_tiff(path, data):
    stated = {f"PhysicalSize{axis}": side for axis, side in zip("ZYX", SPACING, strict=True)}
    stated |= {"axes": "TZCYX", "TimeIncrement": INTERVAL, "Channel": {"Name": list(NAMES)}}
    with tifffile.TiffWriter(path, ome=True) as tiff:
        for n, image in enumerate(data):
            tiff.write(image, photometric="minisblack", metadata=stated | {"Name": f"A{n + 1}"})


def write_stk(path, volume):
    """MetaMorph's stack: one page, with the further planes after its pixels."""
    count, height, width = volume.shape
    at = 8 + 2 + 11 * 12 + 4
    calibration = struct.pack("<III", 1, 2, 3) + b"um\0\0"
    settings = struct.pack("<8I", 3, 1, 4, at, 5, at, 6, at + 8)
    planes = b"".join(struct.pack("<6I", 2, 1, 2460000, 10 * n, 2460000, 0) for n in range(count))
    extra = calibration + settings + planes
    tags = [
        (256, 4, 1, width), (257, 4, 1, height), (258, 3, 1, 16), (259, 3, 1, 1), (262, 3, 1, 1),
        (273, 4, 1, at + len(extra)), (277, 3, 1, 1), (278, 4, 1, height),
        (279, 4, 1, volume[0].nbytes), (33628, 4, 4, at + 16), (33629, 5, count, at + 48),
    ]  # fmt: skip
    entries = b"".join(struct.pack("<HHII", *tag) for tag in tags)
    head = b"II*\0" + struct.pack("<IH", 8, len(tags)) + entries + bytes(4)
    Path(path).write_bytes(head + extra + volume.tobytes())


def write_lsm(path, positions):
    """(positions, Z, C, Y, X), with a thumbnail after each plane."""
    info = np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    info["MagicNumber"], info["StructureSize"], info["DimensionTime"] = 0x0400494C, info.nbytes, 1
    for name, length in zip(("P", "Z", "Channels", "Y", "X"), positions.shape, strict=True):
        info[f"Dimension{name}"] = length
    for axis, side in zip("ZYX", SPACING, strict=True):
        info[f"VoxelSize{axis}"] = side * 1e-6
    tags = [(34412, 1, info.nbytes, info.tobytes(), True)]
    options = {"planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter(path) as tiff:
        for plane in positions.reshape(-1, *positions.shape[2:]):
            tiff.write(plane, photometric="minisblack", extratags=tags, **options)
            tiff.write(np.zeros((3, 8, 8), "u1"), photometric="rgb", subfiletype=1, **options)


def write_metaxpress(path, plane, about="", is_calibrated=True):
    properties = [
        ("spatial-calibration-state", "bool", "on" if is_calibrated else "off"),
        ("spatial-calibration-x", "float", 0.5), ("spatial-calibration-y", "float", 0.5),
        ("spatial-calibration-units", "string", "um"),
    ]  # fmt: skip
    stated = "".join('<prop id="{}" type="{}" value="{}"/>'.format(*row) for row in properties)
    description = (
        f'<MetaData><prop id="Description" type="string" value="{about}"/>'
        f"<PlaneInfo>{stated}</PlaneInfo></MetaData>"
    )
    tifffile.imwrite(path, plane, software="MetaSeries", description=description, metadata=None)


def write_svs(path, colours):
    options = {"description": "Aperio Image Library v12\r\nRAW|MPP = 0.5000", "metadata": None}
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(colours, tile=(16, 16), **options)
        tiff.write(colours, **options)  # a thumbnail, which in a small slide is no smaller


def write_ome_zarr(path, data, axes, scale, version="0.4", n_levels=1, **extra):
    kinds = {"t": "time", "c": "channel"}
    datasets = [
        {
            "path": f"s{level}",
            "coordinateTransformations": [
                {
                    "type": "scale",
                    "scale": [
                        s * 3 ** (level * (a in "yx")) for a, s in zip(axes, scale, strict=True)
                    ],
                }
            ],
        }
        for level in range(n_levels)
    ]
    named = [
        {"name": a, "type": kinds[a]}
        if a in kinds
        else {"name": a, "type": "space", "unit": "nanometer"}
        for a in axes
    ]
    described, options = {"axes": named, "datasets": datasets, **extra}, {}
    if version == "0.5":
        attributes = {"ome": {"version": version, "multiscales": [described]}}
        options["dimension_names"] = list(axes)
    else:
        attributes = {"multiscales": [{**described, "version": version}]}
    group = zarr.create_group(path, zarr_format=3 if version == "0.5" else 2, attributes=attributes)
    for level in range(n_levels):
        group.create_array(f"s{level}", data=data[..., :: 3**level, :: 3**level], **options)
