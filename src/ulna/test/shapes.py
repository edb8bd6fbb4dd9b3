"""Small robots and mesh files, for the tests of collisions and of the view."""

import itertools

import numpy as np

FACES = np.array(
    [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
)
TRIANGLES = FACES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def words(numbers):
    return " ".join(map(str, np.ravel(numbers).tolist()))


def corners(low, high):
    return np.array(list(itertools.product(*zip(low, high, strict=True))), float)


def stl(*blocks):
    """Blocks, each from one corner to another, as the text of an STL file."""
    return triangle_stl(np.concatenate([corners(*block)[TRIANGLES] for block in blocks]))


def triangle_stl(triangles):
    facet = "facet normal 0 0 0\nouter loop\n{}endloop\nendfacet\n"
    body = (facet.format("".join(f"vertex {words(p)}\n" for p in t)) for t in triangles)
    return f"solid block\n{''.join(body)}endsolid block\n"


def primitive(tag, lists, more=""):
    inputs = '<input semantic="VERTEX" source="#corners" offset="0"/>'
    listed = "".join(f"<p>{words(indices)}</p>" for indices in lists)
    return f'<{tag} count="{len(lists)}">{inputs}{more}{listed}</{tag}>'


BLOCK = '<instance_geometry url="#block"/>'


def collada(low, high, asset="", scene=f"<node>{BLOCK}</node>", faces="", library=""):
    axes = "".join(f'<param name="{axis}" type="float"/>' for axis in "XYZ")
    return f"""<?xml version="1.0" encoding="utf-8"?>
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset>{asset}</asset>
<library_geometries><geometry id="block"><mesh>
<source id="points"><float_array id="xyz" count="24">{words(corners(low, high))}</float_array>
<technique_common><accessor source="#xyz" count="8" stride="3">{axes}</accessor></technique_common>
</source>
<vertices id="corners"><input semantic="POSITION" source="#points"/></vertices>
{faces or primitive("triangles", [TRIANGLES])}
</mesh></geometry></library_geometries>
<library_nodes>{library}</library_nodes>
<library_visual_scenes><visual_scene id="all">{scene}</visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#all"/></scene>
</COLLADA>"""


def link(name, geometry="", at="0 0 0", tag="collision"):
    shape = f'<{tag}><origin xyz="{at}"/><geometry>{geometry}</geometry></{tag}>'
    return f'<link name="{name}">{shape if geometry else ""}</link>'


def joint(name, parent, child, at="0 0 0", axis="0 1 0", span=3, kind="revolute", more=""):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{at}"/><axis xyz="{axis}"/>{more}'
        f'<limit lower="{-span}" upper="{span}" velocity="1" effort="1"/></joint>'
    )


def robot(*parts):
    return f'<robot name="sample">{"".join(parts)}</robot>'


def box(*size):
    return f'<box size="{words(size)}"/>'


def mesh(path, scale="1 1 1"):
    return f'<mesh filename="{path}" scale="{scale}"/>'


def folded(block=box):
    """An arm on a turntable. At zero its hand is folded back, with its end 2 cm inside the post."""
    return robot(
        link("base"),
        link("post", block(0.1, 0.1, 0.1)),
        link("upper", block(0.2, 0.04, 0.04), "0.2 0 0"),
        link("hand", block(0.37, 0.04, 0.04), "-0.185 0 0"),
        joint("turn", "base", "post", axis="0 0 1"),
        joint("shoulder", "post", "upper", span=2),
        joint("elbow", "upper", "hand", "0.4 0 0"),
    )
