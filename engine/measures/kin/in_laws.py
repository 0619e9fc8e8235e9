"""Lists kin whose ties begin and end with unions, each spell of a tie once.

They come through hosts: each person, and each partner for as long as the union lasts.
"""

from typing import Any

import numpy as np

from engine.compiled import inlined, routine
from engine.compiled.intrinsics import prefetch
from engine.measures.kin.entries import host_in, limits_for_host, row_in
from engine.measures.kin.lists import add_spell, append_children, has_room, new_stamps
from engine.measures.kin.network import NONE, Network


@routine
def list_hosts(network: Network) -> int:
    """Fill `network.hosts`, and count them."""
    count = 0
    for slot in range(network.bounds[0, 1]):
        ego = who = network.lines[slot, 0]
        since, until, position = -np.inf, np.inf, network.first_tie[ego]
        while has_room(network, count + 1):
            host, tie = network.hosts[count], network.ties[position]
            host.slot, host.who, host.since, host.until = slot, who, since, until
            count += 1
            if position == NONE:
                break
            who, since, until = tie.partner[network.female[ego]], tie.start, tie.end
            position = tie.next[network.female[ego]]
    return count


@routine
def list_spouses(network: Network, hosts: int) -> int:
    """Like the lists of in-laws, this returns where its list starts."""
    target = network.cursor.length, new_stamps(network, network.cursor.slots)
    for position in range(hosts if has_room(network, hosts) else 0):
        host = network.hosts[position]
        add_spell(network, target, host.slot, host.who, host.since, host.until, True)
    return int(target[0])


@inlined
def _is_partner(network: Network, host: Any) -> bool:
    return bool(host.who != network.lines[host.slot, 0])


@routine
def list_parents_in_law(network: Network, hosts: int) -> int:
    target = network.cursor.length, new_stamps(network, network.cursor.slots)
    for position in range(hosts):
        parents = network.parents[network.hosts[position].who]
        prefetch(network.marks[parents.mother])
        prefetch(network.marks[parents.father])
    for position in range(hosts if has_room(network, 2 * hosts) else 0):
        host = network.hosts[position]
        for who in (network.parents[host.who].mother, network.parents[host.who].father):
            is_kept = _is_partner(network, host) & (who != network.cursor.nobody)
            add_spell(network, target, host.slot, who, host.since, host.until, is_kept)
    return int(target[0])


@routine
def list_siblings_in_law(network: Network, hosts: int) -> int:
    """A partner's siblings, and the partners of any host's siblings."""
    siblings = network.cursor.length
    _append_siblings_of_hosts(network, hosts)
    target = network.cursor.length, new_stamps(network, network.cursor.slots)
    for position in range(siblings, target[0]):
        who = row_in(network.entries[position])
        prefetch(network.marks[who])
        prefetch(network.marks[network.ties[network.first_tie[who]].partner[network.female[who]]])
    for position in range(siblings, target[0]):
        who, host = (
            row_in(network.entries[position]),
            network.hosts[host_in(network.entries[position])],
        )
        is_sibling, side, own = who != host.who, network.female[who], network.first_tie[who]
        is_in_law = is_sibling & _is_partner(network, host)
        if not has_room(network, 1):
            break
        add_spell(network, target, host.slot, who, host.since, host.until, is_in_law)
        while has_room(network, 1):
            tie = network.ties[own]
            since, until = max(tie.start, host.since), min(tie.end, host.until)
            add_spell(network, target, host.slot, tie.partner[side], since, until, is_sibling)
            own = tie.next[side]
            if own == NONE:
                break
    return int(target[0])


@inlined
def _append_siblings_of_hosts(network: Network, hosts: int) -> None:
    """Each host is among them."""
    for position in range(hosts):
        prefetch(
            network.broods[network.first_brood[network.parents[network.hosts[position].who].mother]]
        )
    stamps = new_stamps(network, hosts)
    for position in range(hosts):
        parents = network.parents[network.hosts[position].who]
        low, high = limits_for_host(position)
        append_children(network, parents.mother, stamps + position, low, high)
        append_children(network, parents.father, stamps + position, low, high)
