"""Small robots for the tests of MoveIt's files, and of what becomes of a URDF."""

LIMIT = '<limit lower="-2" upper="2" velocity="1" effort="5"/>'
BOX = '<collision><geometry><box size="0.1 0.1 0.1"/></geometry></collision>'


def part(name, parent, link, inside=LIMIT, kind="revolute", shapes=BOX):
    """A joint, and the link that it carries."""
    return (
        f'<link name="{link}">{shapes}</link><joint name="{name}" type="{kind}">'
        f'<parent link="{parent}"/><child link="{link}"/><origin xyz="0.3 0 0"/>'
        f'<axis xyz="0 0 1"/>{inside}</joint>'
    )


def limb(p="", root="world"):
    """Three joints, a flange and two fingers. `p` goes before every name."""
    slide = '<limit lower="0" upper="0.04" velocity="0.1" effort="5"/>'
    mimic = f'{slide}<mimic joint="{p}grip"/>'
    return (
        part(f"{p}mount", root, f"{p}base", "", "fixed")
        + part(f"{p}j1", f"{p}base", f"{p}upper")
        + part(f"{p}j2", f"{p}upper", f"{p}fore")
        + part(f"{p}j3", f"{p}fore", f"{p}hand")
        + part(f"{p}bolt", f"{p}hand", f"{p}tool0", "", "fixed", "")
        + part(f"{p}grip", f"{p}hand", f"{p}finger", slide, "prismatic")
        + part(f"{p}grip2", f"{p}hand", f"{p}thumb", mimic, "prismatic")
    )


def urdf(*parts, attributes=""):
    return f'<robot name="rig" {attributes}><link name="world"/>{"".join(parts)}</robot>'


ARM = urdf(limb())
TWO_ARMS = urdf(limb("l_"), limb("r_"))
