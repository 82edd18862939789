"""The links between the cabinet's processes: telegrams, their safety layer, keys and sockets."""
