"""`lxradar keys`."""

import os
from typing import Annotated

import typer

from crossing.errors import InputError
from crossing.site import load_site
from lxradar.cli.arguments import SitePath

Renew = Annotated[bool, typer.Option("--renew", help="Replace the cabinet's key, which voids every node's.")]


def keys(site_path: SitePath, renew: Renew = False) -> None:
    """Make the keys for radar nodes on other computers."""
    from crossing.link.keys import CabinetKey, cabinet_key_path, load_key, node_key_path, save_key
    from crossing.link.safety_layer import Network

    site = load_site(site_path)
    if not site.has_remote_nodes:
        raise InputError(
            f"{site_path}: no radar's node is on another computer, so no keys are needed; "
            'for one that is, add node = { host = "...", port = ... } to its [[radar]]'
        )
    folder = site.key_folder(site_path)
    path = cabinet_key_path(folder)
    kept = os.path.lexists(path) and not renew
    cabinet_key = load_key(path, CabinetKey) if kept else CabinetKey.new()
    if not kept:
        save_key(path, cabinet_key)
    print(f"{path}: {'unchanged' if kept else 'new'}; it stays on the cabinet's computer")
    network = Network.from_outside(site, "")
    for radar_id, peer in network.nodes.items():
        if peer.is_remote:
            save_key(node_key_path(folder, radar_id), network.keyring(cabinet_key, peer.name))
            print(
                f"{node_key_path(folder, radar_id)}: copy it to the computer of {peer.name}, and to no other"
            )
