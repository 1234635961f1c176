"""The train's daemon. `daemon` builds the parts, and `loop` runs them.

| Folder     | May touch                                                  |
| `core/`    | Nothing: no socket, file, thread or clock                  |
| `radios/`  | nl80211 and wpa_supplicant                                 |
| `link/`    | The SCTP association, and the applications' UDP ports      |
| `records/` | The record on disk                                         |
| `fleet/`   | Trips and maps on disk, and the link's channel for them    |
"""
